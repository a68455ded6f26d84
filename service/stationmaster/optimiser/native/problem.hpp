// The problem to solve: jobs, each a graph of operations that use resources.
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

// One operation's use of one resource. The next job must wait for this use's `tail` plus its own `lead`.
struct Use {
    int operation, job, resource;
    Time lead, tail;
    bool is_brief;  // it lasts only for the instant at which its operation starts
};

// The cost of starting at `due` or later: `fee` once, and `rate` for each second after `due`.
struct Charge {
    Time due;
    Cost rate, fee;
};

// Lower bounds on the cost and time from an operation's start to its job's end, without the operation's own cost.
struct CostToGo {
    Cost price = UNBOUNDED, rate = 0, due = 0;
    Time duration = 0;

    Cost at(Time start) const { return start > due ? price + rate * (start - due) : price; }
};

// How a job falls into debt: time that it must lose in the next operation that `repays`. See `Pace` in operations.py.
struct Pace {
    Time entry_toll = 0, toll = 0;  // taken on as the operation starts, and as it ends
    Time restart = 0, standstill = 0, on_time = 0;

    Time restart_after(Time ready, Time leaves) const {
        const Time waited = leaves - std::max(ready, on_time);
        return waited <= 0 ? 0 : waited >= standstill ? restart : restart * waited / standstill;
    }
};

// One stage of a job, which lasts until the job starts one of its successors. Python calls it a `Node`.
struct Operation {
    int job = 0;
    bool repays = false;
    Time earliest = 0, latest = FOREVER, duration = 0, leave_by = FOREVER;
    Cost price = 0;
    int first_use = 0, end_use = 0;
    std::vector<Charge> charges{};
    std::vector<int> successors{};
    CostToGo to_go{};
    Time lazy_until = 0;

    Time duration_with(Time debt) const { return repays ? duration + debt : duration; }

    Cost cost(Time start) const {
        Cost sum = price;
        for (const Charge& charge : charges)
            if (start >= charge.due) sum += charge.fee + charge.rate * (start - charge.due);
        return sum;
    }
};

// A job is the operations from `entry` to `exit`. One that has started already holds the resources of its entry.
// While such a job has no path, the extra operation `stand_in` follows its entry, so that the entry has an end.
struct Job {
    int entry, exit, stand_in;
    bool has_started;
};

// All the jobs, with their operations and uses numbered across the whole problem.
struct Problem {
    std::vector<Job> jobs;
    std::vector<Operation> operations;  // each before its successors
    std::vector<Use> uses;
    std::vector<Pace> paces;  // by operation; kept apart, so that a problem without them never reads them
    int resources = 0;
    bool is_paced = false;

    // The debt with which `id` starts at `start`, after the operation `before` that started at `since` with `debt`.
    Time debt_at(int id, Time start, int before, Time since, Time debt) const {
        const Operation& left = operations[before];
        const Time restart = paces[before].restart_after(since + left.duration_with(debt), start);
        const Time carried = paces[before].toll + std::max(restart, left.repays ? 0 : debt);
        return std::min(FOREVER, carried + paces[id].entry_toll);
    }

    // Makes a job of the operations from `entry` on, once they and their uses have all been added.
    void finish_job(int entry) {
        const int stand_in = operations.size();
        operations.emplace_back().job = jobs.size();
        paces.emplace_back();
        const Operation& first = operations[entry];
        jobs.push_back({entry, stand_in - 1, stand_in, first.latest < FOREVER && first.end_use > first.first_use});
        work_out_costs_to_go(jobs.back());
    }

private:
    void work_out_costs_to_go(const Job& job) {
        operations[job.exit].to_go.price = 0;
        for (int id = job.exit - 1; id >= job.entry; --id) {
            CostToGo& best = operations[id].to_go;
            for (int successor : operations[id].successors) {
                const CostToGo option = including_itself(operations[successor]);
                if (option.price == UNBOUNDED) continue;
                best = best.price == UNBOUNDED
                           ? option
                           : CostToGo{std::min(best.price, option.price), std::min(best.rate, option.rate),
                                      std::max(best.due, option.due), std::min(best.duration, option.duration)};
            }
            best.due -= operations[id].duration;
            best.duration += operations[id].duration;
        }
    }

    // Charges are merged into one: the sum of their rates, due at their weighted mean time. That never costs more.
    static CostToGo including_itself(const Operation& operation) {
        CostToGo to_go = operation.to_go;
        to_go.price += operation.price;
        for (const Charge& charge : operation.charges) {
            if (!charge.rate) continue;
            to_go.rate += charge.rate;
            to_go.due += (charge.due - to_go.due) * (charge.rate / to_go.rate);
        }
        return to_go;
    }
};
