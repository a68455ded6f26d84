// Jobs as graphs of operations, as `library.py` writes them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

using Time = std::int64_t;
using Cost = double;

constexpr Time FOREVER = 100'000'000'000;
constexpr Cost UNBOUNDED = std::numeric_limits<Cost>::infinity();
constexpr int NONE = -1;

// Another job may start to use the resource only `tail` plus its own `lead` after this use has ended.
struct Use {
    int operation, job, resource;
    Time lead, tail;
    bool is_brief;  // it ends as it begins, and not with its operation
};

struct Charge {
    Time due;
    Cost rate, step;
};

// Lower bounds on what is left from the start of an operation, its own cost aside.
struct Outlook {
    Cost price = UNBOUNDED, rate = 0, due = 0;
    Time duration = 0;

    Cost at(Time start) const { return start > due ? price + rate * (start - due) : price; }
};

struct Operation {
    int job = 0;
    Time earliest = 0, latest = FOREVER, duration = 0, leave_by = FOREVER;
    Cost price = 0;
    bool is_lazy = false;
    int first_use = 0, end_use = 0;
    std::vector<Charge> charges;
    std::vector<int> successors;
    Outlook outlook;

    Cost cost(Time start) const {
        Cost sum = price;
        for (const Charge& charge : charges)
            if (start >= charge.due) sum += charge.step + charge.rate * (start - charge.due);
        return sum;
    }
};

// `limbo` is an extra operation, which ends the entry of a job that has started but has no path.
struct Job {
    int entry, exit, limbo;
    bool has_started;
};

struct Problem {
    std::vector<Job> jobs;
    std::vector<Operation> operations;  // each before its successors
    std::vector<Use> uses;
    int resources = 0;

    explicit Problem(const double* numbers) : cursor(numbers) {
        resources = next();
        for (int count = next(); count > 0; --count) read_job();
        for (const Job& job : jobs) look_ahead(job);
    }

private:
    const double* cursor;

    double next() { return *cursor++; }

    void read_job() {
        const int entry = operations.size(), count = next();
        for (int number = 0; number < count; ++number) read_operation(entry);
        operations.emplace_back().job = jobs.size();
        const Operation& first = operations[entry];
        jobs.push_back(
            {entry, entry + count - 1, entry + count, first.latest < FOREVER && first.end_use > first.first_use});
    }

    void read_operation(int entry) {
        const int id = operations.size();
        Operation& operation = operations.emplace_back();
        operation.job = jobs.size();
        for (Time* field : {&operation.earliest, &operation.latest, &operation.duration, &operation.leave_by})
            *field = next();
        operation.price = next();
        operation.is_lazy = next();
        operation.first_use = uses.size();
        for (int count = next(); count > 0; --count)
            uses.push_back({id, operation.job, int(next()), Time(next()), Time(next()), bool(next())});
        operation.end_use = uses.size();
        for (int count = next(); count > 0; --count) operation.charges.push_back({Time(next()), next(), next()});
        for (int count = next(); count > 0; --count) operation.successors.push_back(entry + next());
    }

    void look_ahead(const Job& job) {
        operations[job.exit].outlook.price = 0;
        for (int id = job.exit - 1; id >= job.entry; --id) {
            Outlook& best = operations[id].outlook;
            for (int successor : operations[id].successors) {
                const Outlook option = including_itself(operations[successor]);
                if (option.price == UNBOUNDED) continue;
                best = best.price == UNBOUNDED
                           ? option
                           : Outlook{std::min(best.price, option.price), std::min(best.rate, option.rate),
                                     std::max(best.due, option.due), std::min(best.duration, option.duration)};
            }
            best.due -= operations[id].duration;
            best.duration += operations[id].duration;
        }
    }

    // Several rates from several times cost no less than their sum from the mean of those times.
    static Outlook including_itself(const Operation& operation) {
        Outlook outlook = operation.outlook;
        outlook.price += operation.price;
        for (const Charge& charge : operation.charges) {
            if (!charge.rate) continue;
            outlook.rate += charge.rate;
            outlook.due += (charge.due - outlook.due) * (charge.rate / outlook.rate);
        }
        return outlook;
    }
};
