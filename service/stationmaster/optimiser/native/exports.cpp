// What `library.py` calls. A schedule crosses as pairs of an operation and its key, job after job.

#include <iterator>

#include "annealer.hpp"

namespace {

struct Search {
    Problem problem;
    Annealer annealer;

    Search(const double* numbers, std::uint64_t seed) : problem(numbers), annealer(problem, seed) {}
};

std::vector<Path> read(const Problem& problem, const std::int64_t* pairs, int count) {
    std::vector<Path> paths(problem.jobs.size());
    for (int at = 0; at < count; at += 2)
        paths[problem.operations[pairs[at]].job].push_back({int(pairs[at]), pairs[at + 1]});
    return paths;
}

int write(const std::vector<Path>& paths, std::int64_t* pairs) {
    int count = 0;
    for (const Path& path : paths)
        for (const Start& step : path) pairs[count++] = step.operation, pairs[count++] = step.key;
    return count;
}

// Lazy operations start as late as they can without moving anything else.
void delay_lazy_starts(Schedule& schedule) {
    const Problem& problem = schedule.problem;
    std::vector<int> lazy;
    for (const auto& path : schedule.paths)
        std::copy_if(path.begin(), path.end(), std::back_inserter(lazy),
                     [&](int id) { return problem.operations[id].is_lazy; });
    std::sort(lazy.begin(), lazy.end(), [&](int a, int b) { return schedule.keys[a] > schedule.keys[b]; });
    for (int id : lazy) {
        if (schedule.backward[id] == NONE || schedule.onward[id] == NONE) continue;
        Time start = std::min(problem.operations[id].latest, problem.operations[schedule.backward[id]].leave_by);
        schedule.for_followers(
            id, [&](int follower, Time gap) { start = std::min(start, time_of(schedule.keys[follower]) - gap); });
        schedule.keys[id] = std::max(schedule.keys[id], key_at(start));
    }
}

}  // namespace

extern "C" {

Search* search_open(const double* numbers, std::uint64_t seed) { return new Search(numbers, seed); }
void search_close(Search* search) { delete search; }

double search_floor(const Search* search) { return search->annealer.least_cost; }
double search_best_cost(const Search* search) { return search->annealer.best_cost; }
double search_cost(const Search* search) { return search->annealer.schedule.total; }

bool search_construct(Search* search, const std::int64_t* pairs, int count) {
    return search->annealer.construct(read(search->problem, pairs, count));
}

bool search_load(Search* search, const std::int64_t* pairs, int count) {
    return search->annealer.load(read(search->problem, pairs, count));
}

void search_anneal(Search* search, int steps, double heat) { search->annealer.anneal(steps, heat); }

bool search_follow(Search* search, const Search* leader) {
    return search->annealer.load(leader->annealer.schedule.all_paths());
}

int search_best(const Search* search, std::int64_t* pairs) {
    Schedule schedule(search->problem);
    schedule.load(search->annealer.best);
    delay_lazy_starts(schedule);
    return write(schedule.all_paths(), pairs);
}
}
