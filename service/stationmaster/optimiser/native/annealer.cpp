#include "annealer.hpp"

#include <cmath>
#include <numeric>

namespace {

// The odds of each variation of a step. None is critical: it is the mixture that keeps the search moving.
constexpr double DELAYED_FIRST = 0.5, ONE_MORE = 0.45, TOUCHING = 0.7, CLOSING_UP = 0.5, DETOUR = 0.1, POLITE = 0.2;
constexpr double LEAST_PUSH = 0.5, MOST_PUSH = 10;  // in paces
constexpr double LEAST_WEIGHT = 0.7, MOST_WEIGHT = 8;
constexpr int MOST_REPAIRS = 2;
constexpr double HOPELESS = 10;  // in typical delays, beyond which a step is not worth repairing
constexpr int TRIES_BEFORE_A_SHUFFLE = 10;

double between(Dice& dice, double low, double high) { return low * std::pow(high / low, dice.share()); }

}  // namespace

Annealer::Annealer(const Problem& problem, std::uint64_t seed)
    : schedule(problem),
      best(problem.jobs.size()),
      problem(problem),
      insertion(schedule),
      dice(seed),
      arrivals(best.size()),
      is_unsaved(best.size(), true) {
    std::vector<Time> first_needs(best.size(), FOREVER), holds;
    for (std::size_t job = 0; job < best.size(); ++job) {
        floors.push_back(place(job, {}, true) ? schedule.total : UNBOUNDED);
        floor += floors.back();
        for (int id : schedule.paths[job]) {
            const Operation& operation = problem.operations[id];
            if (operation.first_use == operation.end_use) continue;
            first_needs[job] = std::min(first_needs[job], time_of(schedule.keys[id]));
            holds.push_back(operation.duration + problem.uses[operation.first_use].tail);
        }
        schedule.roll_back();
    }
    std::sort(holds.begin(), holds.end());
    if (!holds.empty()) pace = std::max<Time>(1, holds[holds.size() * 9 / 10]);
    std::iota(arrivals.begin(), arrivals.end(), 0);
    std::stable_sort(arrivals.begin(), arrivals.end(), [&](int a, int b) {
        return std::pair(!problem.jobs[a].has_started, first_needs[a]) <
               std::pair(!problem.jobs[b].has_started, first_needs[b]);
    });
}

bool Annealer::load(const std::vector<Path>& paths) {
    std::fill(is_unsaved.begin(), is_unsaved.end(), true);
    if (!schedule.load(paths)) return false;
    note_progress();
    return true;
}

// Jobs that have started stand in each other's way. Each is first taken to leave as soon as it can, so that
// others can be planned through its place, and must then find a way out ahead of them.
bool Annealer::construct(const std::vector<Path>& given) {
    std::vector<Path> standing = given;
    for (std::size_t job = 0; job < best.size(); ++job) {
        const auto [entry, exit, limbo, has_started] = problem.jobs[job];
        const Operation& first = problem.operations[entry];
        if (has_started && given[job].empty())  // `load` wants only an order, so times will do for keys
            standing[job] = {{entry, first.earliest}, {limbo, first.earliest + first.duration}};
    }
    const bool is_standing = schedule.load(standing);
    if (!is_standing) schedule.load(std::vector<Path>(best.size()));
    const bool is_shaken = ++tries % TRIES_BEFORE_A_SHUFFLE == 0;
    const auto has_started = [&](int job) { return problem.jobs[job].has_started; };
    if (is_shaken) dice.shuffle(arrivals), std::stable_partition(arrivals.begin(), arrivals.end(), has_started);
    for (auto next = arrivals.begin(); next != arrivals.end(); ++next) {
        if (is_standing && !given[*next].empty()) continue;
        bool is_placed = false;
        for (Time most_push : {Time{0}, FOREVER}) {
            schedule.remove(*next);
            is_placed = place(*next, {most_push, 1, UNBOUNDED, NONE, std::uint32_t(dice.roll())}, false);
            is_placed ? schedule.commit() : schedule.roll_back();
            if (is_placed) break;
        }
        if (!is_placed) {
            std::rotate(arrivals.begin() + dice.below(next - arrivals.begin() + 1) / 2, next, next + 1);
            return false;
        }
    }
    return load(schedule.all_paths());
}

void Annealer::anneal(int steps, double heat) {
    const Cost temperature = heat * (best_cost - floor) / best.size();
    for (; steps > 0 && best_cost > floor; --steps) step(schedule.total - temperature * std::log(1 - dice.share()));
}

void Annealer::step(Cost allowed) {
    if (!rebuild(allowed)) return schedule.roll_back();
    for (const auto& [job, _] : schedule.changed_jobs()) is_unsaved[job] = true;
    schedule.commit();
    note_progress();
}

bool Annealer::rebuild(Cost allowed) {
    choose_party();
    const Cost typical = (schedule.total - floor) / best.size();
    const auto& old_path = schedule.paths[party[0]];
    const int banned = dice.chance(DETOUR) ? old_path[dice.below(old_path.size())] : NONE;
    Cost to_come = 0;
    for (int job : party) to_come += floors[job], take_out(job);
    const bool is_closing_up = dice.chance(CLOSING_UP);
    if (!schedule.settle(is_closing_up)) return false;
    dice.shuffle(party);
    for (int job : party) {
        to_come -= floors[job];
        Manner manner = some_manner();
        manner.banned = banned;
        manner.at_most = allowed - schedule.total - to_come + typical;
        schedule.remove(job);
        if (!place(job, manner, is_closing_up)) return false;
    }
    if (!schedule.settle(true)) return false;
    // Those that were pushed may do better by another way.
    for (int left = MOST_REPAIRS; left > 0 && schedule.total > allowed && schedule.total < allowed + HOPELESS * typical;
         --left) {
        const int job = worst_hit();
        if (job == NONE) break;
        party.push_back(job);
        Manner manner = some_manner();
        manner.at_most = schedule.costs[job] + 1;
        schedule.remove(job);
        if (!place(job, manner, true)) return false;
    }
    return schedule.total <= allowed;
}

bool Annealer::place(int job, const Manner& manner, bool is_closing_up) {
    const Path& path = insertion.find(job, manner);
    if (path.empty()) return false;
    schedule.insert(job, path);
    return schedule.settle(is_closing_up);
}

// One that has started keeps its place for as long as it must.
void Annealer::take_out(int job) {
    const Path path = schedule.path_of(job);
    schedule.remove(job);
    if (!problem.jobs[job].has_started || party.size() == 1 || path.size() < 2) return;
    schedule.insert(job, {path[0], {problem.jobs[job].limbo, path[0].key}});
    schedule.settle(false);  // cannot fail: nothing is later than it was
}

void Annealer::choose_party() {
    party = {dice.chance(DELAYED_FIRST) ? delayed_job() : dice.below(best.size())};
    while (dice.chance(ONE_MORE))
        for (int left = 3; left > 0; --left) {
            const int job = neighbour_of(party[dice.below(party.size())]);
            if (job == NONE || std::count(party.begin(), party.end(), job)) continue;
            party.push_back(job);
            break;
        }
}

// The more it is delayed, the likelier.
int Annealer::delayed_job() {
    Cost left = dice.share() * (schedule.total - floor);
    std::size_t job = 0;
    while (job + 1 < best.size() && (left -= schedule.costs[job] - floors[job]) > 0) ++job;
    return job;
}

// Mostly one that it waits for or that waits for it; otherwise one that is near it on some resource.
int Annealer::neighbour_of(int job) {
    const Time reach = dice.chance(TOUCHING) ? 0 : 3 * pace;
    int chosen = NONE, count = 0;
    const auto consider = [&](int first, int second, int other) {
        const Use &a = problem.uses[first], &b = problem.uses[second];
        const Time spare = time_of(schedule.keys[b.operation]) - time_of(schedule.end_of(first)) - a.tail - b.lead;
        if (spare <= reach && !dice.below(++count)) chosen = problem.uses[other].job;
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
        if (schedule.costs[job] - before > most && !std::count(party.begin(), party.end(), job))
            worst = job, most = schedule.costs[job] - before;
    return worst;
}

Manner Annealer::some_manner() {
    Manner manner;
    manner.salt = dice.roll();
    if (dice.chance(POLITE)) return manner;
    manner.most_push = 1 + pace * between(dice, LEAST_PUSH, MOST_PUSH);
    manner.push_weight = between(dice, LEAST_WEIGHT, MOST_WEIGHT);
    return manner;
}

void Annealer::note_progress() {
    if (schedule.total >= best_cost) return;
    best_cost = schedule.total;
    for (std::size_t job = 0; job < best.size(); ++job)
        if (std::exchange(is_unsaved[job], false)) best[job] = schedule.path_of(job);
}
