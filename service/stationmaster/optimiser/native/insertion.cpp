#include "insertion.hpp"

namespace {

constexpr std::size_t MOST_LABELS_EACH = 40;  // for each operation, on average
constexpr double FREE_PUSH_SHARE = 0.02;      // a push that costs its job nothing may still cost those behind it

}  // namespace

Insertion::Insertion(const Schedule& schedule)
    : schedule(schedule),
      problem(schedule.problem),
      settled(problem.operations.size(), NONE),
      leeways(problem.operations.size()),
      leeway_versions(problem.jobs.size()) {}

const Path& Insertion::find(int number, const Manner& wanted) {
    const Job& job = problem.jobs[number];
    manner = wanted;
    for (const Label& label : labels) settled[label.operation] = NONE;
    labels.clear(), attempts.clear(), path.clear();
    const std::size_t most_labels = manner.at_most == UNBOUNDED ? SIZE_MAX : MOST_LABELS_EACH * (job.limbo - job.entry);
    attempt(job.entry, NONE, -1, 0);
    while (!attempts.empty() && labels.size() < most_labels) {
        std::pop_heap(attempts.begin(), attempts.end());
        const Attempt next = attempts.back();
        attempts.pop_back();
        const int reached = next.label == NONE ? enter(next) : next.label;
        if (reached == NONE || is_outdone(labels[reached])) continue;
        labels[reached].rival = std::exchange(settled[next.operation], reached);
        if (next.operation == job.exit) {
            for (int at = reached; at != NONE; at = labels[at].parent)
                path.push_back({labels[at].operation, labels[at].gap.place});
            std::reverse(path.begin(), path.end());
            break;
        }
        const Operation& operation = problem.operations[next.operation];
        for (int successor : operation.successors)
            attempt(successor, reached, labels[reached].gap.place, labels[reached].gap.start + operation.duration);
    }
    return path;
}

void Insertion::attempt(int id, int parent, Key place, Time start) {
    start = std::max(start, problem.operations[id].earliest);
    if (id != manner.banned && place < NEVER)
        queue({0, 0, 0, id, parent, place, start, NONE},
              problem.operations[id].cost(start) + (parent == NONE ? 0 : labels[parent].cost));
}

void Insertion::queue(Attempt next, Cost cost) {
    const Outlook& outlook = problem.operations[next.operation].outlook;
    next.bound = cost + outlook.at(next.start);
    if (next.bound > manner.at_most || next.bound == UNBOUNDED) return;
    next.finish = next.start + outlook.duration;
    const std::uint32_t lot = (next.operation ^ manner.salt) * 2654435761u;
    next.tie = std::uint64_t(next.parent + 1) << 32 | (lot ^ lot << 13);  // the newest branch first
    attempts.push_back(next);
    std::push_heap(attempts.begin(), attempts.end());
}

// Returns a label if it is as good as was hoped. One that is dearer waits for its turn.
int Insertion::enter(const Attempt& next) {
    const Operation& operation = problem.operations[next.operation];
    const Gap gap = gap_from(operation, std::max(next.place, key_at(next.start - manner.most_push) - 1), next.start);
    if (gap.start > operation.latest || gap.start >= FOREVER || gap.start + operation.duration > operation.leave_by)
        return NONE;
    Label label{next.operation, next.parent, NONE, gap, operation.cost(gap.start), {}};
    if (next.parent != NONE) {
        const Label& parent = labels[next.parent];
        if (gap.place >= parent.gap.closes || gap.start > problem.operations[parent.operation].leave_by) return NONE;
        label.debts = parent.debts;
        label.cost += parent.cost + push(parent.gap.follower, gap.start - parent.gap.free_until, label.debts);
        if (label.cost == UNBOUNDED) return NONE;
    }
    if (gap.next < NEVER && (next.parent == NONE || gap.next < labels[next.parent].gap.closes))
        attempt(next.operation, next.parent, gap.next, std::max(gap.start, time_of(gap.next)));
    if (operation.successors.empty() && gap.closes < NEVER) return NONE;  // an exit never ends
    label.cost += push(gap.follower, gap.start + operation.duration - gap.free_until, label.debts);
    label.cost += push(gap.brief_follower, gap.start - gap.briefly_until, label.debts);
    if (label.cost == UNBOUNDED || is_outdone(label)) return NONE;
    labels.push_back(label);
    if (gap.start == next.start && label.cost + operation.outlook.at(gap.start) <= next.bound) return labels.size() - 1;
    queue({0, 0, 0, next.operation, next.parent, gap.place, gap.start, int(labels.size()) - 1}, label.cost);
    return NONE;
}

// Every use that begins up to a place in the order is ahead of the job, and must have ended.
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

Cost Insertion::push(int follower, Time by, Debts& debts) {
    if (by <= 0 || follower == NONE) return 0;
    if (by > manner.most_push) return UNBOUNDED;
    const Leeway& leeway = leeway_of(follower);
    if (by > leeway.most) return UNBOUNDED;
    const Cost amount = manner.push_weight * leeway.rate * std::max<double>(by - leeway.free, FREE_PUSH_SHARE * by);
    const int job = problem.operations[follower].job;
    for (Debt& debt : debts)
        if (debt.job == job) return amount > debt.amount ? amount - std::exchange(debt.amount, amount) : 0;
    std::rotate(debts.begin(), debts.begin() + 1, debts.end());
    debts.back() = {job, amount};
    return amount;
}

const Insertion::Leeway& Insertion::leeway_of(int wanted) {
    const int job = problem.operations[wanted].job;
    if (std::exchange(leeway_versions[job], schedule.versions[job]) == schedule.versions[job]) return leeways[wanted];
    Leeway leeway{FOREVER, FOREVER, 0};
    for (int id = schedule.paths[job].back(); id != NONE; id = schedule.backward[id]) {
        const Operation& operation = problem.operations[id];
        const Time start = time_of(schedule.keys[id]);
        if (schedule.onward[id] != NONE) {
            const Time end = time_of(schedule.keys[schedule.onward[id]]), wait = end - start - operation.duration;
            leeway.free += wait;
            leeway.most = std::min(leeway.most, operation.leave_by - end) + wait;
        }
        leeway.most = std::min(leeway.most, operation.latest - start);
        for (const Charge& charge : operation.charges) {
            leeway.free = std::min(leeway.free, std::max<Time>(0, charge.due - start));
            leeway.rate += charge.rate + charge.step / 60;
        }
        leeways[id] = leeway;
    }
    return leeways[wanted];
}

bool Insertion::is_outdone(const Label& label) const {
    for (int at = settled[label.operation]; at != NONE; at = labels[at].rival) {
        const Label& rival = labels[at];
        if (rival.gap.start <= label.gap.start && rival.cost <= label.cost && rival.gap.closes >= label.gap.closes &&
            (rival.gap.place <= label.gap.place || manner.at_most < UNBOUNDED))
            return true;
    }
    return false;
}
