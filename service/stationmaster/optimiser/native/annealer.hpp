// Large-neighbourhood search: take related jobs out, put them back, and keep the result by the rule of annealing.
#pragma once

#include "insertion.hpp"

// Random numbers (SplitMix64) that are the same on every platform, unlike the standard library's distributions.
class Random {
public:
    explicit Random(std::uint64_t seed) : state(seed) {}

    std::uint64_t next_bits() {
        std::uint64_t bits = state += 0x9e3779b97f4a7c15;
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
        return bits ^ bits >> 31;
    }
    int below(std::size_t count) { return next_bits() % count; }
    double fraction() { return (next_bits() >> 11) * 0x1p-53; }
    bool chance(double odds) { return fraction() < odds; }
    void shuffle(std::vector<int>& items) {
        for (std::size_t count = items.size(); count > 1; --count) std::swap(items[count - 1], items[below(count)]);
    }

private:
    std::uint64_t state;
};

// One run of simulated annealing, with its current schedule and the best that it has seen.
class Annealer {
public:
    const Problem& problem;
    Schedule schedule;
    bool has_schedule = false;  // `schedule` is feasible and has a path for every job
    std::vector<Path> best;
    Cost best_cost = UNBOUNDED;
    Cost least_cost = 0;  // what the jobs would cost if each were alone; unbounded if one has no path even then

    Annealer(const Problem& problem, std::uint64_t seed);

    bool load(const std::vector<Path>& paths);
    // One try at a first schedule, which keeps any paths that are given. Each failure changes the next try.
    bool construct(const std::vector<Path>& given);
    // At a heat of 1, a step that adds a typical job's delay is kept one time in e.
    void anneal(int steps, double heat);

private:
    Insertion insertion;
    Random random;
    std::vector<Cost> least_costs;  // by job
    std::vector<int> job_order;     // the order of construction
    std::vector<char> is_unsaved;
    std::vector<int> group;  // the jobs that this step takes out
    Time usual_hold = 1;     // how long one job typically holds up another
    int tries = 0;

    void step(Cost allowed);
    bool rebuild(Cost allowed);
    bool place(int job, const InsertionRules& rules, bool is_closing_up);
    void take_out(int job);
    void choose_group();
    int delayed_job();
    int neighbour_of(int job);
    int worst_hit() const;
    InsertionRules random_rules();
    void save_if_best();
};
