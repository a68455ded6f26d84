// Builds a first schedule, and improves it step by step.
#include "annealer.hpp"

#include <cmath>
#include <numeric>

namespace {

// The odds of each variation of a step. None is critical: it is the mixture that keeps the search moving.
constexpr double DELAYED_FIRST = 0.5, ONE_MORE_JOB = 0.45, BLOCKING_NEIGHBOUR = 0.7, CLOSING_UP = 0.5, DETOUR = 0.1,
                 NO_PUSHING = 0.2;
constexpr double LEAST_PUSH = 0.5, MOST_PUSH = 10;  // in multiples of `usual_hold`
constexpr double LEAST_WEIGHT = 0.7, MOST_WEIGHT = 8;
constexpr int MOST_REPAIRS = 2;
constexpr double MOST_TO_REPAIR = 10;  // the excess cost, in typical delays, that is still worth a repair
constexpr int TRIES_BEFORE_A_SHUFFLE = 10;

double log_uniform(Random& random, double low, double high) { return low * std::pow(high / low, random.fraction()); }

}  // namespace

Annealer::Annealer(const Problem& problem, std::uint64_t seed)
    : problem(problem),
      schedule(problem),
      best(problem.jobs.size()),
      insertion(schedule),
      random(seed),
      job_order(best.size()),
      is_unsaved(best.size(), true) {
    std::vector<Time> first_needs(best.size(), FOREVER), holds;
    for (std::size_t job = 0; job < best.size(); ++job) {
        least_costs.push_back(place(job, {}, true) ? schedule.total : UNBOUNDED);
        least_cost += least_costs.back();
        for (int id : schedule.paths[job]) {
            const Operation& operation = problem.operations[id];
            if (operation.first_use == operation.end_use) continue;
            first_needs[job] = std::min(first_needs[job], time_of(schedule.keys[id]));
            holds.push_back(operation.duration + problem.uses[operation.first_use].tail);
        }
        schedule.roll_back();
    }
    std::sort(holds.begin(), holds.end());
    if (!holds.empty()) usual_hold = std::max<Time>(1, holds[holds.size() * 9 / 10]);
    std::iota(job_order.begin(), job_order.end(), 0);
    std::stable_sort(job_order.begin(), job_order.end(), [&](int a, int b) {
        return std::pair(!problem.jobs[a].has_started, first_needs[a]) <
               std::pair(!problem.jobs[b].has_started, first_needs[b]);
    });
}

bool Annealer::load(const std::vector<Path>& paths) {
    std::fill(is_unsaved.begin(), is_unsaved.end(), true);
    has_schedule = schedule.load(paths);
    if (has_schedule) save_if_best();
    return has_schedule;
}

// Jobs that have started stand in each other's way. Each is first taken to leave as soon as it can, so that
// others can be planned through its place, and must then find a way out ahead of them.
bool Annealer::construct(const std::vector<Path>& given) {
    has_schedule = false;
    std::vector<Path> initial = given;
    for (std::size_t job = 0; job < best.size(); ++job) {
        const auto [entry, exit, stand_in, has_started] = problem.jobs[job];
        const Operation& first = problem.operations[entry];
        if (has_started && given[job].empty())  // `load` wants only an order, so times will do for keys
            initial[job] = {{entry, first.earliest}, {stand_in, first.earliest + first.duration}};
    }
    const bool is_loaded = schedule.load(initial);
    if (!is_loaded) schedule.load(std::vector<Path>(best.size()));
    const bool is_shuffled = ++tries % TRIES_BEFORE_A_SHUFFLE == 0;
    const auto has_started = [&](int job) { return problem.jobs[job].has_started; };
    if (is_shuffled) random.shuffle(job_order), std::stable_partition(job_order.begin(), job_order.end(), has_started);
    for (auto next = job_order.begin(); next != job_order.end(); ++next) {
        if (is_loaded && !given[*next].empty()) continue;
        bool is_placed = false;
        for (Time most_push : {Time{0}, FOREVER}) {
            schedule.remove(*next);
            is_placed = place(*next, {most_push, 1, UNBOUNDED, NONE, std::uint32_t(random.next_bits())}, false);
            is_placed ? schedule.commit() : schedule.roll_back();
            if (is_placed) break;
        }
        if (!is_placed) {
            std::rotate(job_order.begin() + random.below(next - job_order.begin() + 1) / 2, next, next + 1);
            return false;
        }
    }
    return load(schedule.all_paths());
}

void Annealer::anneal(int steps, double heat) {
    const Cost temperature = heat * (best_cost - least_cost) / best.size();
    for (; steps > 0 && best_cost > least_cost; --steps)
        step(schedule.total - temperature * std::log(1 - random.fraction()));
}

void Annealer::step(Cost allowed) {
    if (!rebuild(allowed)) return schedule.roll_back();
    for (const auto& [job, _] : schedule.changed_jobs()) is_unsaved[job] = true;
    schedule.commit();
    save_if_best();
}

bool Annealer::rebuild(Cost allowed) {
    choose_group();
    const Cost typical = (schedule.total - least_cost) / best.size();
    const auto& old_path = schedule.paths[group[0]];
    const int banned = random.chance(DETOUR) ? old_path[random.below(old_path.size())] : NONE;
    Cost to_come = 0;
    for (int job : group) to_come += least_costs[job], take_out(job);
    const bool is_closing_up = random.chance(CLOSING_UP);
    if (!schedule.settle(is_closing_up)) return false;
    random.shuffle(group);
    for (int job : group) {
        to_come -= least_costs[job];
        InsertionRules rules = random_rules();
        rules.banned = banned;
        rules.at_most = allowed - schedule.total - to_come + typical;
        schedule.remove(job);
        if (!place(job, rules, is_closing_up)) return false;
    }
    if (!schedule.settle(true)) return false;
    // The jobs that were pushed may do better on another path.
    for (int left = MOST_REPAIRS;
         left > 0 && schedule.total > allowed && schedule.total < allowed + MOST_TO_REPAIR * typical; --left) {
        const int job = worst_hit();
        if (job == NONE) break;
        group.push_back(job);
        InsertionRules rules = random_rules();
        rules.at_most = schedule.costs[job] + 1;
        schedule.remove(job);
        if (!place(job, rules, true)) return false;
    }
    return schedule.total <= allowed;
}

bool Annealer::place(int job, const InsertionRules& rules, bool is_closing_up) {
    const Path& path = insertion.find(job, rules);
    if (path.empty()) return false;
    schedule.insert(job, path);
    return schedule.settle(is_closing_up);
}

// A job that has started keeps the resources of its entry for the entry's least duration.
void Annealer::take_out(int job) {
    const Path path = schedule.path_of(job);
    schedule.remove(job);
    if (!problem.jobs[job].has_started || group.size() == 1 || path.size() < 2) return;
    schedule.insert(job, {path[0], {problem.jobs[job].stand_in, path[0].key}});
    schedule.settle(false);  // cannot fail: nothing is later than it was
}

void Annealer::choose_group() {
    group = {random.chance(DELAYED_FIRST) ? delayed_job() : random.below(best.size())};
    while (random.chance(ONE_MORE_JOB))
        for (int left = 3; left > 0; --left) {
            const int job = neighbour_of(group[random.below(group.size())]);
            if (job == NONE || std::count(group.begin(), group.end(), job)) continue;
            group.push_back(job);
            break;
        }
}

// Picks a job at random, in proportion to the cost of its delay.
int Annealer::delayed_job() {
    Cost left = random.fraction() * (schedule.total - least_cost);
    std::size_t job = 0;
    while (job + 1 < best.size() && (left -= schedule.costs[job] - least_costs[job]) > 0) ++job;
    return job;
}

// Picks a job that this one waits for or holds up, or sometimes one that is only near it on a resource.
int Annealer::neighbour_of(int job) {
    const Time reach = random.chance(BLOCKING_NEIGHBOUR) ? 0 : 3 * usual_hold;
    int chosen = NONE, count = 0;
    const auto consider = [&](int first, int second, int other) {
        const Use &a = problem.uses[first], &b = problem.uses[second];
        const Time spare = time_of(schedule.keys[b.operation]) - time_of(schedule.end_of(first)) - a.tail - b.lead;
        if (spare <= reach && !random.below(++count)) chosen = problem.uses[other].job;
    };
    for (int id : schedule.paths[job])
        for (int use = problem.operations[id].first_use; use < problem.operations[id].end_use; ++use) {
            const int ahead = schedule.ahead[use], behind = schedule.behind[use];
            if (ahead != NONE && problem.uses[ahead].job != job) consider(ahead, use, ahead);
            if (behind != NONE && problem.uses[behind].job != job) consider(use, behind, behind);
        }
    return chosen;
}

int Annealer::worst_hit() const {
    int worst = NONE;
    Cost most = 0;
    for (const auto& [job, before] : schedule.changed_jobs())
        if (schedule.costs[job] - before > most && !std::count(group.begin(), group.end(), job))
            worst = job, most = schedule.costs[job] - before;
    return worst;
}

InsertionRules Annealer::random_rules() {
    InsertionRules rules;
    rules.tie_seed = random.next_bits();
    if (random.chance(NO_PUSHING)) return rules;
    rules.most_push = 1 + usual_hold * log_uniform(random, LEAST_PUSH, MOST_PUSH);
    rules.push_weight = log_uniform(random, LEAST_WEIGHT, MOST_WEIGHT);
    return rules;
}

void Annealer::save_if_best() {
    if (schedule.total >= best_cost) return;
    best_cost = schedule.total;
    for (std::size_t job = 0; job < best.size(); ++job)
        if (std::exchange(is_unsaved[job], false)) best[job] = schedule.path_of(job);
}
