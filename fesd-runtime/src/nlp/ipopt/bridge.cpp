// Runs IPOPT on a problem and a linear solver that live in Rust. No exception leaves this file.
// The structs and constants mirror those of ffi.rs.

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "IpAlgBuilder.hpp"
#include "IpIpoptApplication.hpp"
#include "IpSparseSymLinearSolverInterface.hpp"
#include "IpStdAugSystemSolver.hpp"
#include "IpTNLP.hpp"
#include "IpTNLPAdapter.hpp"
#include "IpTSymLinearSolver.hpp"

using namespace Ipopt;

namespace {

enum Quantity { OBJECTIVE, GRADIENT, CONSTRAINTS, JACOBIAN };

struct Sparsity {
    int count;
    const int *rows, *columns;
};

struct Call {
    void* context;
    int variables, constraints;
    const double *lower, *upper, *row_lower, *row_upper;
    Sparsity jacobian, hessian;
    double *x, *y, *z_lower, *z_upper;
    bool (*evaluate)(void*, int quantity, const double* x, double* out, int length);
    bool (*evaluate_hessian)(void*, const double* x, double factor, const double* y, double* out);
    bool (*report)(void*, int iteration, double objective, double infeasibility, bool restoring);
    bool (*proceeds)(void*);
    bool (*analyse)(void*, int size, Sparsity one_based);
    // The number of negative eigenvalues; -1 if singular; -2 on failure.
    int (*factorise)(void*, const double* values, int count, bool checks_inertia);
    bool (*solve)(void*, double* right_side, int size);
};

class Problem : public TNLP {
public:
    explicit Problem(const Call& call) : call(call) {}

    bool get_nlp_info(Index& n, Index& m, Index& jacobian, Index& hessian, IndexStyleEnum& style) override {
        n = call.variables, m = call.constraints;
        jacobian = call.jacobian.count, hessian = call.hessian.count;
        style = C_STYLE;
        return true;
    }

    bool get_bounds_info(Index n, Number* lower, Number* upper, Index m, Number* row_lower, Number* row_upper) override {
        std::copy_n(call.lower, n, lower);
        std::copy_n(call.upper, n, upper);
        std::copy_n(call.row_lower, m, row_lower);
        std::copy_n(call.row_upper, m, row_upper);
        return true;
    }

    bool get_starting_point(Index n, bool wants_x, Number* x, bool wants_z, Number* z_lower, Number* z_upper,
                            Index m, bool wants_y, Number* y) override {
        if (wants_x) std::copy_n(call.x, n, x);
        if (wants_z) std::copy_n(call.z_lower, n, z_lower), std::copy_n(call.z_upper, n, z_upper);
        if (wants_y) std::copy_n(call.y, m, y);
        return true;
    }

    bool eval_f(Index, const Number* x, bool, Number& value) override {
        // IPOPT has no other way out of a line search.
        if (!call.proceeds(call.context)) throw std::runtime_error("stopped");
        return call.evaluate(call.context, OBJECTIVE, x, &value, 1);
    }

    bool eval_grad_f(Index n, const Number* x, bool, Number* gradient) override {
        return call.evaluate(call.context, GRADIENT, x, gradient, n);
    }

    bool eval_g(Index, const Number* x, bool, Index m, Number* values) override {
        return call.evaluate(call.context, CONSTRAINTS, x, values, m);
    }

    bool eval_jac_g(Index, const Number* x, bool, Index, Index count, Index* rows, Index* columns, Number* values) override {
        return values ? call.evaluate(call.context, JACOBIAN, x, values, count) : describe(call.jacobian, rows, columns);
    }

    bool eval_h(Index, const Number* x, bool, Number factor, Index, const Number* y, bool, Index, Index* rows,
                Index* columns, Number* values) override {
        return values ? call.evaluate_hessian(call.context, x, factor, y, values) : describe(call.hessian, rows, columns);
    }

    bool intermediate_callback(AlgorithmMode mode, Index iteration, Number objective, Number infeasibility, Number,
                               Number, Number, Number, Number, Number, Index, const IpoptData*,
                               IpoptCalculatedQuantities*) override {
        return call.report(call.context, iteration, objective, infeasibility, mode == RestorationPhaseMode);
    }

    void finalize_solution(SolverReturn, Index n, const Number* x, const Number* z_lower, const Number* z_upper, Index m,
                           const Number*, const Number* y, Number, const IpoptData*, IpoptCalculatedQuantities*) override {
        std::copy_n(x, n, call.x);
        std::copy_n(z_lower, n, call.z_lower);
        std::copy_n(z_upper, n, call.z_upper);
        std::copy_n(y, m, call.y);
    }

private:
    static bool describe(const Sparsity& sparsity, Index* rows, Index* columns) {
        if (rows) std::copy_n(sparsity.rows, sparsity.count, rows), std::copy_n(sparsity.columns, sparsity.count, columns);
        return true;
    }

    const Call call;
};

class LinearSolver : public SparseSymLinearSolverInterface {
public:
    explicit LinearSolver(const Call& call) : call(call) {}

    bool InitializeImpl(const OptionsList&, const std::string&) override { return true; }
    EMatrixFormat MatrixFormat() const override { return Triplet_Format; }
    Number* GetValuesArrayPtr() override { return values.data(); }
    bool ProvidesInertia() const override { return true; }
    Index NumberOfNegEVals() const override { return std::max(negative, 0); }

    bool IncreaseQuality() override { return false; }

    ESymSolverStatus InitializeStructure(Index dimension, Index count, const Index* rows, const Index* columns) override {
        size = dimension;
        values.resize(count);
        return call.analyse(call.context, size, {count, rows, columns}) ? SYMSOLVER_SUCCESS : SYMSOLVER_FATAL_ERROR;
    }

    ESymSolverStatus MultiSolve(bool is_new, const Index*, const Index*, Index sides, Number* right_sides,
                                bool checks_inertia, Index expected) override {
        if (is_new || stale) negative = call.factorise(call.context, values.data(), int(values.size()), checks_inertia);
        // The factors of a matrix that is turned down may be incomplete.
        stale = negative < 0 || (checks_inertia && negative != expected);
        if (negative < 0) return negative == -1 ? SYMSOLVER_SINGULAR : SYMSOLVER_FATAL_ERROR;
        if (checks_inertia && negative != expected) return SYMSOLVER_WRONG_INERTIA;
        for (Index side = 0; side < sides; ++side) {
            if (!call.solve(call.context, right_sides + side * size, size)) return SYMSOLVER_SINGULAR;
        }
        return SYMSOLVER_SUCCESS;
    }

private:
    const Call call;
    std::vector<Number> values;
    Index size = 0, negative = -2;
    bool stale = false;
};

// As built by ipopt-src, IPOPT reads one list of arguments once for each journal, and so crashes
// with two. This formats a message first, and keeps the last complaint about the options.
class Printer : public Journalist {
public:
    void VPrintf(EJournalLevel level, EJournalCategory category, const char* format, va_list arguments) const override {
        VPrintfIndented(level, category, 0, format, arguments);
    }

    void VPrintfIndented(EJournalLevel level, EJournalCategory category, Index indent, const char* format,
                         va_list arguments) const override {
        if (level > J_ERROR && !ProduceOutput(level, category)) return;
        va_list copy;
        va_copy(copy, arguments);
        std::vector<char> text(std::max(std::vsnprintf(nullptr, 0, format, copy), 0) + 1);
        va_end(copy);
        std::vsnprintf(text.data(), text.size(), format, arguments);
        std::string literal;
        for (const char* next = text.data(); *next; ++next) literal.append(*next == '%' ? 2 : 1, *next);
        if (level <= J_ERROR) note(text.data());
        print(level, category, indent, literal.c_str());
    }

    mutable std::string complaint;

private:
    void print(EJournalLevel level, EJournalCategory category, Index indent, const char* literal, ...) const {
        va_list none;
        va_start(none, literal);
        Journalist::VPrintfIndented(level, category, indent, literal, none);
        va_end(none);
    }

    // An exception's report names a source file and a condition before its reason.
    void note(const std::string& text) const {
        for (const std::string mark : {"evaluated false: ", "Exception message: ", "Error "}) {
            const size_t place = text.find(mark);
            if (place != std::string::npos) return void(complaint = text.substr(place + (mark == "Error " ? 0 : mark.size())));
        }
    }
};

using Application = SmartPtr<IpoptApplication>;

Printer& printer(IpoptApplication& application) { return static_cast<Printer&>(*application.Jnlst()); }

// Reads the whole of `text`, whatever the process's locale is.
template <typename T>
bool parse(const std::string& text, T& value) {
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    return (stream >> value) && stream.eof();
}

// What `strtod` takes for a decimal point in this thread's locale. `localeconv` is not thread-safe.
std::string decimal_point() {
    char half[16];
    std::snprintf(half, sizeof half, "%.1f", 0.5);
    const std::string text(half);
    return text.substr(1, text.size() - 2);
}

// IPOPT keeps a number as text, which it reads with `strtod`. It would cut that to six digits,
// unless it does not know that the option is a number.
bool set_exactly(IpoptApplication& application, const std::string& name, std::string text) {
    const size_t point = text.find('.');
    if (point != std::string::npos) text.replace(point, 1, decimal_point());
    application.Options()->SetRegisteredOptions(nullptr);
    const bool is_set = application.Options()->SetStringValue(name, text);
    application.Options()->SetRegisteredOptions(application.RegOptions());
    return is_set;
}

// Sets an option, or says what it takes. It is checked first, since IPOPT would print a complaint.
std::string set_option(IpoptApplication& application, const std::string& name, const std::string& text) {
    const SmartPtr<const RegisteredOption> option = application.RegOptions()->GetOption(name);
    if (IsNull(option)) return "IPOPT has no option of this name";
    const SmartPtr<OptionsList> options = application.Options();
    std::ostringstream wanted;
    if (option->Type() == OT_String) {
        if (option->IsValidStringSetting(text) && options->SetStringValue(name, text)) return "";
        wanted << "it takes one of:";
        for (const auto& entry : option->GetValidStrings()) wanted << ' ' << entry.value_;
    } else if (option->Type() == OT_Integer) {
        Index value;
        if (parse(text, value) && option->IsValidIntegerSetting(value) && options->SetIntegerValue(name, value)) return "";
        wanted << "it takes an integer";
        if (option->HasLower()) wanted << " from " << option->LowerInteger();
        if (option->HasUpper()) wanted << " up to " << option->UpperInteger();
    } else {
        Number value;
        if (parse(text, value) && option->IsValidNumberSetting(value) && set_exactly(application, name, text)) return "";
        wanted << "it takes a number";
        if (option->HasLower()) wanted << (option->LowerStrict() ? " above " : " from ") << option->LowerNumber();
        if (option->HasUpper()) wanted << (option->UpperStrict() ? " below " : " up to ") << option->UpperNumber();
    }
    return wanted.str();
}

}  // namespace

extern "C" {

void* fesd_ipopt_new() noexcept try {
    SmartPtr<Journalist> journalist = new Printer();
    journalist->AddFileJournal("console", "stdout", J_NONE);
    SmartPtr<RegisteredOptions> known = new RegisteredOptions();
    IpoptApplication::RegisterAllIpoptOptions(known);
    SmartPtr<OptionsList> options = new OptionsList();
    options->SetJournalist(journalist);
    options->SetRegisteredOptions(known);
    return new Application(new IpoptApplication(known, options, journalist));
} catch (...) {
    return nullptr;
}

void fesd_ipopt_free(void* handle) noexcept { delete static_cast<Application*>(handle); }

bool fesd_ipopt_set(void* handle, const char* name, const char* value, char* problem, int capacity) noexcept try {
    const std::string complaint = set_option(**static_cast<Application*>(handle), name, value);
    std::snprintf(problem, capacity, "%s", complaint.c_str());
    return complaint.empty();
} catch (...) {
    return false;
}

void fesd_ipopt_complaint(void* handle, char* text, int capacity) noexcept {
    std::snprintf(text, capacity, "%s", printer(**static_cast<Application*>(handle)).complaint.c_str());
}

// Solves with the options set since the last solve, and returns IPOPT's status.
int fesd_ipopt_solve(void* handle, const Call* call) noexcept try {
    IpoptApplication& application = **static_cast<Application*>(handle);
    // An empty stream in place of the file ipopt.opt.
    std::istringstream no_options;
    ApplicationReturnStatus status = application.Initialize(no_options);
    if (status == Solve_Succeeded) {
        SmartPtr<SymLinearSolver> linear = new TSymLinearSolver(new LinearSolver(*call), nullptr);
        SmartPtr<AlgorithmBuilder> builder = new AlgorithmBuilder(new StdAugSystemSolver(*linear), "fesd");
        SmartPtr<NLP> problem = new TNLPAdapter(new Problem(*call), ConstPtr(application.Jnlst()));
        status = application.OptimizeNLP(problem, builder);
    }
    application.Options()->clear();
    return status;
} catch (...) {
    return Internal_Error;
}

}  // extern "C"
