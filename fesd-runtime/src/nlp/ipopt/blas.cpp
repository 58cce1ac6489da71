// The dense linear algebra that IPOPT asks for, so that no system library is linked.
//
// With an exact Hessian it uses only the vector routines. A stride of 0 repeats one number.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "IpBlas.hpp"
#include "IpLapack.hpp"

namespace Ipopt {
namespace {

// Eight running sums let the compiler use vector instructions.
template <typename Term>
Number sum(Index size, Term term) {
    Number lanes[8] = {};
    Index i = 0;
    for (; i + 8 <= size; i += 8) {
        for (Index lane = 0; lane < 8; ++lane) lanes[lane] += term(i + lane);
    }
    Number total = 0.0;
    for (; i < size; ++i) total += term(i);
    for (Number lane : lanes) total += lane;
    return total;
}

[[noreturn]] void needs_quasi_newton() {
    throw std::logic_error("dense matrix routines serve only options that fesd refuses");
}

}  // namespace

Number IpBlasDot(Index size, const Number* x, Index incX, const Number* y, Index incY) {
    if (incX == 1 && incY == 1) return sum(size, [=](Index i) { return x[i] * y[i]; });
    return sum(size, [=](Index i) { return x[i * incX] * y[i * incY]; });
}

Number IpBlasAsum(Index size, const Number* x, Index incX) {
    if (incX == 1) return sum(size, [=](Index i) { return std::fabs(x[i]); });
    return sum(size, [=](Index i) { return std::fabs(x[i * incX]); });
}

Index IpBlasIamax(Index size, const Number* x, Index incX) {
    if (size <= 0) return 0;
    Number lanes[8] = {};
    Index i = 0;
    for (; incX == 1 && i + 8 <= size; i += 8) {
        for (Index lane = 0; lane < 8; ++lane) lanes[lane] = std::max(lanes[lane], std::fabs(x[i + lane]));
    }
    Number largest = *std::max_element(lanes, lanes + 8);
    for (; i < size; ++i) largest = std::max(largest, std::fabs(x[i * incX]));
    for (i = 0; i < size; ++i) {
        if (std::fabs(x[i * incX]) == largest) return i + 1;
    }
    return 1;
}

Number IpBlasNrm2(Index size, const Number* x, Index incX) {
    const Number squares = IpBlasDot(size, x, incX, x, incX);
    if (size <= 0 || std::isnan(squares) || (squares > 1e-280 && squares < 1e280)) return std::sqrt(squares);
    const Number largest = std::fabs(x[(IpBlasIamax(size, x, incX) - 1) * incX]);
    if (largest == 0.0 || std::isinf(largest)) return largest;
    return largest * std::sqrt(sum(size, [=](Index i) { return std::pow(x[i * incX] / largest, 2); }));
}

void IpBlasCopy(Index size, const Number* x, Index incX, Number* y, Index incY) {
    if (size <= 0) return;
    if (incX == 1 && incY == 1) {
        std::memmove(y, x, size * sizeof(Number));
    } else if (incX == 0 && incY == 1) {
        const Number value = *x;
        for (Index i = 0; i < size; ++i) y[i] = value;
    } else {
        for (Index i = 0; i < size; ++i) y[i * incY] = x[i * incX];
    }
}

void IpBlasAxpy(Index size, Number alpha, const Number* x, Index incX, Number* y, Index incY) {
    if (incX == 1 && incY == 1) {
        for (Index i = 0; i < size; ++i) y[i] += alpha * x[i];
    } else {
        for (Index i = 0; i < size; ++i) y[i * incY] += alpha * x[i * incX];
    }
}

void IpBlasScal(Index size, Number alpha, Number* x, Index incX) {
    for (Index i = 0; i < size; ++i) x[i * incX] *= alpha;
}

void IpBlasGemv(bool, Index, Index, Number, const Number*, Index, const Number*, Index, Number, Number*, Index) { needs_quasi_newton(); }
void IpBlasSymv(Index, Number, const Number*, Index, const Number*, Index, Number, Number*, Index) { needs_quasi_newton(); }
void IpBlasGemm(bool, bool, Index, Index, Index, Number, const Number*, Index, const Number*, Index, Number, Number*, Index) { needs_quasi_newton(); }
void IpBlasSyrk(bool, Index, Index, Number, const Number*, Index, Number, Number*, Index) { needs_quasi_newton(); }
void IpBlasTrsm(bool, Index, Index, Number, const Number*, Index, Number*, Index) { needs_quasi_newton(); }
void IpLapackPotrs(Index, Index, const Number*, Index, Number*, Index) { needs_quasi_newton(); }
void IpLapackPotrf(Index, Number*, Index, Index&) { needs_quasi_newton(); }
void IpLapackSyev(bool, Index, Number*, Index, Number*, Index&) { needs_quasi_newton(); }
void IpLapackGetrf(Index, Number*, Index*, Index, Index&) { needs_quasi_newton(); }
void IpLapackGetrs(Index, Index, const Number*, Index, Index*, Number*, Index) { needs_quasi_newton(); }
void IpLapackPpsv(Index, Index, const Number*, Number*, Index, Index&) { needs_quasi_newton(); }

}  // namespace Ipopt
