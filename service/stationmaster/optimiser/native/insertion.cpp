// Finds the gaps for one job, and estimates what it costs to push other jobs later.
#include "insertion.hpp"

namespace {

constexpr std::size_t MOST_LABELS_EACH = 40;  // for each operation, on average
constexpr double FREE_PUSH_SHARE = 0.02;      // a push that costs its job nothing may still cost those behind it

}  // namespace

Insertion::Insertion(const Schedule& schedule)
    : schedule(schedule),
      problem(schedule.problem),
      settled(problem.operations.size(), NONE),
      slacks(problem.operations.size()),
      slack_versions(problem.jobs.size()) {}

const Path& Insertion::find(int number, const InsertionRules& wanted) {
    const Job& job = problem.jobs[number];
    rules = wanted;
    for (const Label& label : labels) settled[label.operation] = NONE;
    labels.clear(), attempts.clear(), path.clear();
    const std::size_t most_labels =
        rules.at_most == UNBOUNDED ? SIZE_MAX : MOST_LABELS_EACH * (job.stand_in - job.entry);
    attempt(job.entry, NONE, -1, 0);
    while (!attempts.empty() && labels.size() < most_labels) {
        std::pop_heap(attempts.begin(), attempts.end());
        const Attempt next = attempts.back();
        attempts.pop_back();
        const int reached = next.label == NONE ? enter(next) : next.label;
        if (reached == NONE || is_dominated(labels[reached])) continue;
        labels[reached].earlier = std::exchange(settled[next.operation], reached);
        if (next.operation == job.exit) {
            for (int at = reached; at != NONE; at = labels[at].parent)
                path.push_back({labels[at].operation, labels[at].gap.place});
            std::reverse(path.begin(), path.end());
            break;
        }
        const Operation& operation = problem.operations[next.operation];
        const Time ready = labels[reached].gap.start + operation.duration_with(labels[reached].debt);
        for (int successor : operation.successors) attempt(successor, reached, labels[reached].gap.place, ready);
    }
    return path;
}

void Insertion::attempt(int id, int parent, Key place, Time start) {
    start = std::max(start, problem.operations[id].earliest);
    if (id != rules.banned && place < NEVER)
        enqueue({0, 0, 0, id, parent, place, start, NONE},
                problem.operations[id].cost(start) + (parent == NONE ? 0 : labels[parent].cost));
}

void Insertion::enqueue(Attempt next, Cost cost) {
    const CostToGo& to_go = problem.operations[next.operation].to_go;
    next.bound = cost + to_go.at(next.start);
    if (next.bound > rules.at_most || next.bound == UNBOUNDED) return;
    next.finish = next.start + to_go.duration;
    const std::uint32_t hash = (next.operation ^ rules.tie_seed) * 2654435761u;
    next.tie = std::uint64_t(next.parent + 1) << 32 | (hash ^ hash << 13);  // the newest branch first
    attempts.push_back(next);
    std::push_heap(attempts.begin(), attempts.end());
}

// Makes the attempt's label, and returns it if it meets the attempt's bound. Otherwise it goes back in the queue.
int Insertion::enter(const Attempt& next) {
    const Operation& operation = problem.operations[next.operation];
    const Gap gap = gap_from(operation, std::max(next.place, key_at(next.start - rules.most_push) - 1), next.start);
    if (gap.start > operation.latest || gap.start >= FOREVER) return NONE;
    const Time debt = problem.is_paced ? debt_at(next.operation, gap.start, next.parent) : 0;
    const Time ready = gap.start + operation.duration_with(debt);
    if (ready > operation.leave_by) return NONE;
    Label label{next.operation, next.parent, NONE, gap, debt, operation.cost(gap.start), {}};
    if (next.parent != NONE) {
        const Label& parent = labels[next.parent];
        if (gap.place >= parent.gap.closes || gap.start > problem.operations[parent.operation].leave_by) return NONE;
        label.pushes = parent.pushes;
        label.cost += parent.cost + push(parent.gap.follower, gap.start - parent.gap.free_until, label.pushes);
        if (label.cost == UNBOUNDED) return NONE;
    }
    if (gap.next < NEVER && (next.parent == NONE || gap.next < labels[next.parent].gap.closes))
        attempt(next.operation, next.parent, gap.next, std::max(gap.start, time_of(gap.next)));
    if (operation.successors.empty() && gap.closes < NEVER) return NONE;  // an exit never ends
    label.cost += push(gap.follower, ready - gap.free_until, label.pushes);
    label.cost += push(gap.brief_follower, gap.start - gap.briefly_until, label.pushes);
    if (label.cost == UNBOUNDED || is_dominated(label)) return NONE;
    labels.push_back(label);
    if (gap.start == next.start && label.cost + operation.to_go.at(gap.start) <= next.bound) return labels.size() - 1;
    enqueue({0, 0, 0, next.operation, next.parent, gap.place, gap.start, int(labels.size()) - 1}, label.cost);
    return NONE;
}

Time Insertion::debt_at(int id, Time start, int parent) const {
    if (parent == NONE) return problem.paces[id].entry_toll;
    const Label& before = labels[parent];
    return problem.debt_at(id, start, before.operation, before.gap.start, before.debt);
}

// The first gap from `place` on. Each use that begins at or before that place must end before the operation starts.
Insertion::Gap Insertion::gap_from(const Operation& operation, Key place, Time start) const {
    const auto start_of = [&](int use) { return schedule.keys[problem.uses[use].operation]; };
    for (;;) {
        Gap gap{place, start};
        for (int use = operation.first_use; use < operation.end_use; ++use) {
            const Use& ours = problem.uses[use];
            const auto& queue = schedule.queues[ours.resource];
            auto next = std::upper_bound(queue.begin(), queue.end(), place,
                                         [&](Key key, int other) { return key < start_of(other); });
            for (auto before = next;
                 before != queue.begin() && problem.uses[before[-1]].job == problem.uses[next[-1]].job;) {
                const Key end = schedule.end_of(*--before);
                gap.place = std::max(gap.place, end);
                gap.start = std::max(gap.start, time_of(end) + problem.uses[*before].tail + ours.lead);
            }
            if (next == queue.end()) continue;
            const Use& theirs = problem.uses[*next];
            const Time until = time_of(start_of(*next)) - theirs.lead - ours.tail;
            gap.next = std::min(gap.next, schedule.end_of(*next));
            if (!ours.is_brief) gap.closes = std::min(gap.closes, start_of(*next));
            if (ours.is_brief && until < gap.briefly_until)
                gap.briefly_until = until, gap.brief_follower = theirs.operation;
            if (!ours.is_brief && until < gap.free_until) gap.free_until = until, gap.follower = theirs.operation;
        }
        const bool is_alone =
            operation.end_use - operation.first_use == 1 && gap.place < std::min(gap.closes, gap.next);
        if (gap.place == place || gap.place >= NEVER || (is_alone && gap.closes < NEVER)) return gap;
        place = gap.place, start = gap.start;
    }
}

Cost Insertion::push(int follower, Time by, PaidPushes& pushes) {
    if (by <= 0 || follower == NONE) return 0;
    if (by > rules.most_push) return UNBOUNDED;
    const Slack& slack = slack_of(follower);
    if (by > slack.most) return UNBOUNDED;
    const Cost amount = rules.push_weight * slack.rate * std::max<double>(by - slack.free, FREE_PUSH_SHARE * by);
    const int job = problem.operations[follower].job;
    for (PaidPush& paid : pushes)
        if (paid.job == job) return amount > paid.amount ? amount - std::exchange(paid.amount, amount) : 0;
    std::rotate(pushes.begin(), pushes.begin() + 1, pushes.end());
    pushes.back() = {job, amount};
    return amount;
}

const Insertion::Slack& Insertion::slack_of(int wanted) {
    const int job = problem.operations[wanted].job;
    if (std::exchange(slack_versions[job], schedule.versions[job]) == schedule.versions[job]) return slacks[wanted];
    Slack slack{FOREVER, FOREVER, 0};
    for (int id = schedule.paths[job].back(); id != NONE; id = schedule.backward[id]) {
        const Operation& operation = problem.operations[id];
        const Time start = time_of(schedule.keys[id]);
        if (schedule.onward[id] != NONE) {
            const Time end = time_of(schedule.keys[schedule.onward[id]]), wait = end - start - schedule.duration_of(id);
            slack.free += wait;
            slack.most = std::min(slack.most, operation.leave_by - end) + wait;
        }
        slack.most = std::min(slack.most, operation.latest - start);
        for (const Charge& charge : operation.charges) {
            slack.free = std::min(slack.free, std::max<Time>(0, charge.due - start));
            slack.rate += charge.rate + charge.fee / 60;
        }
        slacks[id] = slack;
    }
    return slacks[wanted];
}

bool Insertion::is_dominated(const Label& label) const {
    for (int at = settled[label.operation]; at != NONE; at = labels[at].earlier) {
        const Label& earlier = labels[at];
        if (earlier.gap.start <= label.gap.start && earlier.cost <= label.cost &&
            earlier.gap.closes >= label.gap.closes && earlier.debt <= label.debt &&
            (earlier.gap.place <= label.gap.place || rules.at_most < UNBOUNDED))
            return true;
    }
    return false;
}
