// Keeps the times and costs of a schedule up to date as jobs are taken out and put in.
#include "schedule.hpp"

#include <tuple>

namespace {

Key after(Key key, Time gap) { return gap ? key_at(time_of(key) + gap) : key + 1; }

}  // namespace

Schedule::Schedule(const Problem& problem)
    : problem(problem),
      costs(problem.jobs.size()),
      paths(problem.jobs.size()),
      queues(problem.resources),
      keys(problem.operations.size()),
      debts(keys.size()),
      onward(keys.size(), NONE),
      backward(onward),
      ahead(problem.uses.size(), NONE),
      behind(ahead),
      versions(paths.size(), 1),
      presences(keys.size(), ABSENT),
      is_queued(keys.size()),
      is_loose(keys.size()),
      has_old_path(paths.size()),
      has_old_cost(paths.size()) {}

bool Schedule::load(const std::vector<Path>& wanted) {
    commit();
    for (std::size_t job = 0; job < paths.size(); ++job) {
        unlink(job);
        paths[job].clear();
    }
    for (std::size_t job = 0; job < paths.size(); ++job) {
        for (const auto [id, key] : wanted[job]) paths[job].push_back(id), keys[id] = key;
        link(job, PLACED);
        costs[job] = 0, ++versions[job];
    }
    // Among uses with the same key, the longer lead goes first, and then the earlier end.
    const auto span = [&](int use) {
        const Use& of = problem.uses[use];
        return std::tuple(keys[of.operation], -of.lead, end_of(use), of.tail, use);
    };
    for (auto& queue : queues) {
        std::sort(queue.begin(), queue.end(), [&](int a, int b) { return span(a) < span(b); });
        for (std::size_t place = 0; place <= queue.size(); ++place)
            join(place ? queue[place - 1] : NONE, place < queue.size() ? queue[place] : NONE);
    }
    std::vector<int> waits(keys.size()), ready;
    std::size_t starts = 0;
    for (const auto& path : paths)
        for (int id : path) ++starts, for_followers(id, [&](int follower, Time) { ++waits[follower]; });
    for (const auto& path : paths)
        if (!path.empty() && !waits[path[0]]) ready.push_back(path[0]);
    total = 0;
    for (std::size_t place = 0; place < ready.size(); ++place) {
        const int id = ready[place];
        keys[id] = earliest_key(id);
        if (problem.is_paced) debts[id] = debt_at(id, time_of(keys[id]));
        if (!is_in_time(id)) return false;
        const Cost cost = problem.operations[id].cost(time_of(keys[id]));
        costs[problem.operations[id].job] += cost, total += cost;
        for_followers(id, [&](int follower, Time) {
            if (!--waits[follower]) ready.push_back(follower);
        });
    }
    return ready.size() == starts;
}

void Schedule::insert(int job, const Path& path) {
    remember_path(job);
    for (const auto [id, key] : path) paths[job].push_back(id), set_key(id, key);
    link(job, FRESH);
    for (int id : paths[job]) enqueue(id);
}

void Schedule::remove(int job) {
    remember_path(job);
    for (int id : paths[job]) for_followers(id, [&](int follower, Time) { loosen(follower); });
    unlink(job);
    paths[job].clear();
    add_cost(job, -costs[job]);
}

// One pass in the order of the old keys is enough, because each start comes after all that it waits for.
bool Schedule::settle(bool is_closing_up) {
    if (is_closing_up) {
        for (int id : loose) {
            is_loose[id] = false;
            if (presences[id] != ABSENT) enqueue(id);
        }
        loose.clear();
    }
    while (!agenda.empty()) {
        const int id = agenda.top().second;
        agenda.pop();
        is_queued[id] = false;
        const Key key = earliest_key(id), old = keys[id];
        const bool is_fresh = std::exchange(presences[id], PLACED) == FRESH;
        const bool is_left_late = !is_fresh && key < old && !is_closing_up;
        if (is_left_late) loosen(id);
        if (problem.is_paced) update_debt(id, is_left_late ? old : key);
        if (is_left_late || (!is_fresh && key == old)) continue;
        set_key(id, key);
        if (!is_in_time(id)) return false;
        const Operation& operation = problem.operations[id];
        add_cost(operation.job, operation.cost(time_of(key)) - (is_fresh ? 0 : operation.cost(time_of(old))));
        for_followers(id, [&](int follower, Time gap) {
            const bool was_binding = !is_fresh && key < old && after(old, gap) >= keys[follower];
            if (was_binding || after(key, gap) > keys[follower]) enqueue(follower);
        });
    }
    return true;
}

void Schedule::delay_lazy_starts() {
    std::vector<int> lazy;
    for (const auto& path : paths)
        for (int id : path)
            if (problem.operations[id].lazy_until > time_of(keys[id])) lazy.push_back(id);
    std::sort(lazy.begin(), lazy.end(), [&](int a, int b) { return keys[a] > keys[b]; });
    for (int id : lazy) {
        if (backward[id] == NONE || onward[id] == NONE) continue;
        const Operation& operation = problem.operations[id];
        Time latest = std::min({operation.lazy_until, operation.latest, problem.operations[backward[id]].leave_by});
        for_followers(id, [&](int follower, Time gap) { latest = std::min(latest, time_of(keys[follower]) - gap); });
        // Waiting longer in the operation before may cost a restart, for which the later ones have no time.
        Time start = time_of(keys[id]);
        for (Time trial = latest; start < latest; trial = (start + latest + 1) / 2) {
            if (can_start_at(id, trial))
                start = trial;
            else
                latest = trial - 1;
        }
        keys[id] = std::max(keys[id], key_at(start));
        for (int at = id; problem.is_paced && at != NONE; at = onward[at]) debts[at] = debt_at(at, time_of(keys[at]));
    }
}

void Schedule::commit() {
    for (const auto& [job, _] : old_paths) has_old_path[job] = false;
    for (const auto& [job, _] : old_costs) has_old_cost[job] = false;
    for (; !agenda.empty(); agenda.pop()) is_queued[agenda.top().second] = false;
    for (int id : loose) is_loose[id] = false;
    old_keys.clear(), old_debts.clear(), old_paths.clear(), old_costs.clear(), loose.clear();
}

void Schedule::roll_back() {
    for (const auto& [job, _] : old_paths) unlink(job);
    for (auto old = old_keys.rbegin(); old != old_keys.rend(); ++old) keys[old->operation] = old->key;
    for (auto old = old_debts.rbegin(); old != old_debts.rend(); ++old) debts[old->first] = old->second;
    for (auto& [job, path] : old_paths) paths[job].swap(path), link(job, PLACED);
    for (const auto& [job, cost] : old_costs) total += cost - costs[job], costs[job] = cost, ++versions[job];
    commit();
}

Path Schedule::path_of(int job) const {
    Path path;
    for (int id : paths[job]) path.push_back({id, keys[id]});
    return path;
}

std::vector<Path> Schedule::all_paths() const {
    std::vector<Path> found;
    for (std::size_t job = 0; job < paths.size(); ++job) found.push_back(path_of(job));
    return found;
}

Key Schedule::earliest_key(int id) const {
    const Operation& operation = problem.operations[id];
    Key key = key_at(operation.earliest);
    if (const int before = backward[id]; before != NONE) key = std::max(key, after(keys[before], duration_of(before)));
    for (int use = operation.first_use; use < operation.end_use; ++use)
        for_neighbours(use, ahead, [&](int other) {
            key = std::max(key, after(end_of(other), problem.uses[other].tail + problem.uses[use].lead));
        });
    return key;
}

Time Schedule::debt_at(int id, Time start) const {
    const int before = backward[id];
    if (before == NONE) return problem.paces[id].entry_toll;
    return problem.debt_at(id, start, before, time_of(keys[before]), debts[before]);
}

// Whether the job's later starts can stay as they are, with the debts that this start would bring.
bool Schedule::can_start_at(int id, Time start) const {
    for (Time debt = debt_at(id, start); onward[id] != NONE; id = onward[id]) {
        const Time end = time_of(keys[onward[id]]);
        if (start + problem.operations[id].duration_with(debt) > end) return false;
        debt = problem.debt_at(onward[id], end, id, start, debt), start = end;
    }
    return true;
}

// Call it before the operation is given this key. The next debt can change even if the next start does not.
void Schedule::update_debt(int id, Key key) {
    const Time debt = debt_at(id, time_of(key));
    if (debt == debts[id] && time_of(key) == time_of(keys[id])) return;
    old_debts.push_back({id, std::exchange(debts[id], debt)});
    add_cost(problem.operations[id].job, 0);  // marks the job as changed
    if (onward[id] != NONE) enqueue(onward[id]);
}

bool Schedule::is_in_time(int id) const {
    const Time time = time_of(keys[id]);
    const bool has_overstayed = backward[id] != NONE && time > problem.operations[backward[id]].leave_by;
    return time < FOREVER && time <= problem.operations[id].latest && !has_overstayed;
}

void Schedule::enqueue(int id) {
    if (!std::exchange(is_queued[id], true)) agenda.push({2 * keys[id] + (presences[id] == FRESH), id});
}

void Schedule::loosen(int id) {
    if (!std::exchange(is_loose[id], true)) loose.push_back(id);
}

void Schedule::set_key(int id, Key key) { old_keys.push_back({id, std::exchange(keys[id], key)}); }

void Schedule::add_cost(int job, Cost amount) {
    if (!std::exchange(has_old_cost[job], true)) old_costs.push_back({job, costs[job]});
    costs[job] += amount, total += amount, ++versions[job];
}

void Schedule::remember_path(int job) {
    if (!std::exchange(has_old_path[job], true)) old_paths.push_back({job, paths[job]});
}

void Schedule::link(int job, Presence presence) {
    int before = NONE;
    for (int id : paths[job]) {
        presences[id] = presence, backward[id] = before, onward[id] = NONE;
        if (before != NONE) onward[before] = id;
        before = id;
        for (int use = problem.operations[id].first_use; use < problem.operations[id].end_use; ++use) {
            auto& queue = queues[problem.uses[use].resource];
            const auto is_later = [&](Key key, int other) { return key < keys[problem.uses[other].operation]; };
            const auto place = std::upper_bound(queue.begin(), queue.end(), keys[id], is_later);
            join(place == queue.begin() ? NONE : place[-1], use);
            join(use, place == queue.end() ? NONE : *place);
            queue.insert(place, use);
        }
    }
}

void Schedule::unlink(int job) {
    for (int id : paths[job]) {
        presences[id] = ABSENT;
        for (int use = problem.operations[id].first_use; use < problem.operations[id].end_use; ++use) {
            auto& queue = queues[problem.uses[use].resource];
            queue.erase(std::find(queue.begin(), queue.end(), use));
            join(ahead[use], behind[use]);
        }
    }
}

void Schedule::join(int first, int second) {
    if (first != NONE) behind[first] = second;
    if (second != NONE) ahead[second] = first;
}
