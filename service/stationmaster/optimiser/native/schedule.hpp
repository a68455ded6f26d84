// The schedule that the search changes, and the keys that put its starts in order.
//
// A key has a start's time in its high bits, and its turn within that second in the low bits. Keys rise along every
// path and every resource, so sorting by them gives an order in which the moves can really be made.
#pragma once

#include <functional>
#include <queue>
#include <utility>

#include "problem.hpp"

using Key = std::int64_t;

constexpr int TURN_BITS = 22;
constexpr Key key_at(Time time) { return time * (Key{1} << TURN_BITS); }
constexpr Time time_of(Key key) { return key >> TURN_BITS; }
constexpr Key NEVER = key_at(FOREVER);

// The start of one operation.
struct Start {
    int operation;
    Key key;
};
using Path = std::vector<Start>;

// A path for each job and an order on each resource. Every operation starts as early as those allow.
class Schedule {
public:
    const Problem& problem;
    Cost total = 0;
    std::vector<Cost> costs;               // by job
    std::vector<std::vector<int>> paths;   // by job
    std::vector<std::vector<int>> queues;  // by resource: its uses, in order
    std::vector<Key> keys;                 // by operation, as are the next three
    std::vector<Time> debts;               // with which it starts
    std::vector<int> onward, backward;     // along its path
    std::vector<int> ahead, behind;        // by use: its neighbours in its queue
    std::vector<std::uint64_t> versions;   // by job

    explicit Schedule(const Problem& problem);

    // Replaces every path. Only the order of the given keys counts. Says whether that order is feasible.
    bool load(const std::vector<Path>& wanted);
    // Each key says where in the order the job goes: after every start up to that key. Call `settle` next.
    void insert(int job, const Path& path);
    void remove(int job);
    // Brings the keys up to date, and says whether every deadline is met. Starts that could move earlier are left for
    // a later call unless `is_closing_up`.
    bool settle(bool is_closing_up);

    // Starts each lazy operation as late as it may without moving any other. The schedule is then only for reading.
    void delay_lazy_starts();

    void commit();
    void roll_back();
    // The jobs that have changed since the last commit, each with the cost that it had then.
    const std::vector<std::pair<int, Cost>>& changed_jobs() const { return old_costs; }

    Path path_of(int job) const;
    std::vector<Path> all_paths() const;
    Time duration_of(int id) const {  // it does not read the debt unless it must, which is faster
        const Operation& operation = problem.operations[id];
        return operation.repays ? operation.duration + debts[id] : operation.duration;
    }
    Key end_of(int use) const {
        const Use& of = problem.uses[use];
        const int ending = of.is_brief ? of.operation : onward[of.operation];
        return ending == NONE ? NEVER : keys[ending];
    }

    // Visits the uses of the nearest other job along `links`. That job in turn keeps more distant ones away.
    template <typename Visit>
    void for_neighbours(int use, const std::vector<int>& links, Visit visit) const {
        int other = links[use];
        while (other != NONE && problem.uses[other].job == problem.uses[use].job) other = links[other];
        if (other == NONE) return;
        for (const int job = problem.uses[other].job; other != NONE && problem.uses[other].job == job;
             other = links[other])
            visit(other);
    }

    // Visits each start that waits for this one, with the least time between the two.
    template <typename Visit>
    void for_followers(int id, Visit visit) const {
        const auto of_uses = [&](int operation, bool is_brief) {
            const Operation& user = problem.operations[operation];
            for (int use = user.first_use; use < user.end_use; ++use)
                if (problem.uses[use].is_brief == is_brief)
                    for_neighbours(use, behind, [&](int other) {
                        visit(problem.uses[other].operation, problem.uses[use].tail + problem.uses[other].lead);
                    });
        };
        if (onward[id] != NONE) visit(onward[id], duration_of(id));
        if (backward[id] != NONE) of_uses(backward[id], false);
        of_uses(id, true);
    }

private:
    enum Presence : char { ABSENT, FRESH, PLACED };
    using AgendaItem = std::pair<Key, int>;

    std::vector<Presence> presences;  // by operation, as are the next two
    std::vector<char> is_queued, is_loose;
    std::priority_queue<AgendaItem, std::vector<AgendaItem>, std::greater<>> agenda;
    std::vector<int> loose;  // starts that may be able to move earlier

    std::vector<Start> old_keys;
    std::vector<std::pair<int, Time>> old_debts;
    std::vector<std::pair<int, std::vector<int>>> old_paths;
    std::vector<std::pair<int, Cost>> old_costs;
    std::vector<char> has_old_path, has_old_cost;

    Key earliest_key(int id) const;
    Time debt_at(int id, Time start) const;
    bool is_in_time(int id) const;
    bool can_start_at(int id, Time start) const;
    void update_debt(int id, Key key);
    void enqueue(int id);
    void loosen(int id);
    void set_key(int id, Key key);
    void add_cost(int job, Cost amount);
    void remember_path(int job);
    void link(int job, Presence presence);
    void unlink(int job);
    void join(int first, int second);
};
