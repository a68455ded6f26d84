// One job's cheapest way into a schedule: A* over the gaps between other jobs' uses.
//
// A gap need not be long enough. The job may push those behind it later, at an estimate of what that costs them. Its
// place in the order only ever moves forward, so whatever it pushes, it cannot close a circle of waiting.
#pragma once

#include <array>

#include "schedule.hpp"

struct Manner {
    Time most_push = 0;
    double push_weight = 1;  // on the estimate
    Cost at_most = UNBOUNDED;
    int banned = NONE;       // an operation
    std::uint32_t salt = 0;  // breaks ties
};

class Insertion {
public:
    explicit Insertion(const Schedule& schedule);

    // Empty if there is none. The keys are places in the order, as `Schedule::insert` takes them.
    const Path& find(int job, const Manner& manner);

private:
    struct Debt {
        int job = NONE;
        Cost amount = 0;
    };
    using Debts = std::array<Debt, 3>;  // the last jobs pushed, each of which is paid for once

    struct Gap {
        Key place;
        Time start;
        Key closes = NEVER;                                  // the job must have left before this place in the order
        Key next = NEVER;                                    // the place from which to look for the gap after it
        Time free_until = FOREVER, briefly_until = FOREVER;  // beyond these it pushes
        int follower = NONE, brief_follower = NONE;
    };

    struct Label {
        int operation, parent, rival;
        Gap gap;
        Cost cost;
        Debts debts;
    };

    struct Attempt {
        Cost bound;
        Time finish;
        std::uint64_t tie;
        int operation, parent;
        Key place;
        Time start;
        int label;  // once it has been worked out

        bool operator<(const Attempt& other) const {
            if (bound != other.bound) return bound > other.bound;
            return finish != other.finish ? finish > other.finish : tie < other.tie;
        }
    };

    // How much later a start can be before it costs its own job anything, and before it is too late.
    struct Leeway {
        Time free, most;
        Cost rate;
    };

    const Schedule& schedule;
    const Problem& problem;
    Manner manner;
    std::vector<Label> labels;
    std::vector<Attempt> attempts;
    std::vector<int> settled;  // by operation: its last label
    std::vector<Leeway> leeways;
    std::vector<std::uint64_t> leeway_versions;
    Path path;

    void attempt(int operation, int parent, Key place, Time start);
    void queue(Attempt attempt, Cost cost);
    int enter(const Attempt& attempt);
    Gap gap_from(const Operation& operation, Key place, Time start) const;
    Cost push(int follower, Time by, Debts& debts);
    const Leeway& leeway_of(int id);
    bool is_outdone(const Label& label) const;
};
