// The search for one job's cheapest path through the gaps between other jobs' uses.
//
// A gap need not be long enough. The job may push those behind it later, at an estimate of what that costs them. Its
// place in the order only ever moves forward, so pushing cannot cause a deadlock.
#pragma once

#include <array>

#include "schedule.hpp"

// The limits and preferences of one insertion.
struct InsertionRules {
    Time most_push = 0;
    double push_weight = 1;  // multiplies the estimated cost of a push
    Cost at_most = UNBOUNDED;
    int banned = NONE;  // an operation that the path must avoid
    std::uint32_t tie_seed = 0;
};

// An A* search that finds a path for one job, and leaves the schedule unchanged.
class Insertion {
public:
    explicit Insertion(const Schedule& schedule);

    // The cheapest path, or an empty one if there is none. Its keys are places in the order, as `Schedule::insert`
    // takes them.
    const Path& find(int job, const InsertionRules& rules);

private:
    // What a path has paid so far for pushing one other job.
    struct PaidPush {
        int job = NONE;
        Cost amount = 0;
    };
    using PaidPushes = std::array<PaidPush, 3>;  // the last jobs pushed, each of which is paid for once

    // A place between other jobs' uses in which an operation can start.
    struct Gap {
        Key place;
        Time start;
        Key closes = NEVER;                                  // the job must have left before this place in the order
        Key next = NEVER;                                    // the place from which to look for the gap after it
        Time free_until = FOREVER, briefly_until = FOREVER;  // a use that ends later pushes its follower
        int follower = NONE, brief_follower = NONE;
    };

    // A path as far as one operation. `earlier` is the label that was settled before it at the same operation.
    struct Label {
        int operation, parent, earlier;
        Gap gap;
        Time debt;  // with which the operation starts
        Cost cost;
        PaidPushes pushes;
    };

    // An entry in the A* queue: an operation to try after the label `parent`.
    struct Attempt {
        Cost bound;
        Time finish;
        std::uint64_t tie;
        int operation, parent;
        Key place;
        Time start;
        int label;  // NONE until its gap has been found

        bool operator<(const Attempt& other) const {
            if (bound != other.bound) return bound > other.bound;
            return finish != other.finish ? finish > other.finish : tie < other.tie;
        }
    };

    // How much later a start can be before it costs its own job anything, and before it is too late.
    struct Slack {
        Time free, most;
        Cost rate;
    };

    const Schedule& schedule;
    const Problem& problem;
    InsertionRules rules;
    std::vector<Label> labels;
    std::vector<Attempt> attempts;
    std::vector<int> settled;  // by operation: its last label
    std::vector<Slack> slacks;
    std::vector<std::uint64_t> slack_versions;
    Path path;

    void attempt(int operation, int parent, Key place, Time start);
    void enqueue(Attempt attempt, Cost cost);
    int enter(const Attempt& attempt);
    Time debt_at(int operation, Time start, int parent) const;
    Gap gap_from(const Operation& operation, Key place, Time start) const;
    Cost push(int follower, Time by, PaidPushes& pushes);
    const Slack& slack_of(int id);
    bool is_dominated(const Label& label) const;
};
