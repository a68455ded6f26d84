// The Python module `_native`. It checks what it is given, so the rest of the C++ can trust its input.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "annealer.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

// The named tuples of `engine/nodes.py`, field for field.
using Needs = std::vector<std::tuple<nb::object, Time, Time, bool>>;
using Charges = std::vector<std::tuple<Time, Cost, Cost>>;
using NodePace = std::tuple<bool, Time, Time, Time, Time, Time>;
using Node = std::tuple<std::vector<int>, Needs, Charges, Time, Time, Time, Time, Cost, Time, std::optional<NodePace>>;
using NodeStarts = std::vector<std::vector<std::tuple<Time, Key, int>>>;

constexpr Time LONGEST_LOSS = 1'000'000'000;  // the product of two fits in 64 bits

void require(bool holds, const char* rule) {
    if (!holds) throw nb::value_error(rule);
}

// These ranges keep every key within 64 bits.
Time instant(Time time) { return require(-10 * FOREVER <= time && time <= 10 * FOREVER, "time out of range"), time; }
Time span(Time time) { return require(0 <= time && time <= FOREVER, "duration, lead or tail out of range"), time; }
Time loss(Time time) { return require(0 <= time && time <= LONGEST_LOSS, "pace out of range"), time; }
Cost cost(Cost amount) { return require(0 <= amount && amount < UNBOUNDED, "price or charge out of range"), amount; }

void read_problem(Problem* memory, const std::vector<std::vector<Node>>& jobs) {
    Problem problem;
    nb::dict numbers;  // of the resources
    for (const auto& nodes : jobs) {
        require(!nodes.empty(), "a job must have a node");
        const int job = problem.jobs.size(), entry = problem.operations.size(), count = nodes.size();
        for (const auto& [successors, needs, charges, earliest, latest, duration, leave_by, price, lazy_until, pace] :
             nodes) {
            const int id = problem.operations.size();
            const auto [repays, entry_toll, toll, restart, standstill, on_time] = pace.value_or(NodePace{});
            Operation& operation = problem.operations.emplace_back(Operation{
                job, repays, instant(earliest), instant(latest), span(duration), instant(leave_by), cost(price)});
            operation.lazy_until = instant(lazy_until);
            problem.paces.push_back({loss(entry_toll), loss(toll), loss(restart), loss(standstill), instant(on_time)});
            problem.is_paced |= entry_toll || toll || restart;
            operation.first_use = problem.uses.size();
            for (const auto& [resource, lead, tail, is_brief] : needs) {
                if (!numbers.contains(resource)) numbers[resource] = problem.resources++;
                problem.uses.push_back({id, job, nb::cast<int>(numbers[resource]), span(lead), span(tail), is_brief});
            }
            operation.end_use = problem.uses.size();
            for (const auto& [due, rate, fee] : charges)
                operation.charges.push_back({instant(due), cost(rate), cost(fee)});
            for (int successor : successors) {
                require(id - entry < successor && successor < count, "a successor must be a later node of its job");
                operation.successors.push_back(entry + successor);
            }
        }
        problem.finish_job(entry);
    }
    new (memory) Problem(std::move(problem));
}

std::vector<Path> read_paths(const Problem& problem, const NodeStarts& schedule, bool may_be_empty) {
    require(schedule.size() == problem.jobs.size(), "a schedule must have a list of starts for each job");
    std::vector<Path> paths;
    for (const Job& job : problem.jobs) {
        Path path;
        const std::vector<int> entry{job.entry}, *next = &entry;
        for (const auto& [time, turn, node] : schedule[paths.size()]) {
            const auto id = std::find(next->begin(), next->end(), std::int64_t{job.entry} + node);
            require(id != next->end(), "a path must start at node 0 and follow successors");
            require(0 <= turn && turn <= NEVER, "turn out of range");
            path.push_back({*id, key_at(instant(time)) + turn});
            next = &problem.operations[*id].successors;
        }
        require(path.empty() ? may_be_empty : path.back().operation == job.exit, "a path must reach the last node");
        paths.push_back(std::move(path));
    }
    return paths;
}

bool construct(Annealer& self, const NodeStarts& given) {
    return self.construct(read_paths(self.problem, given, true));
}
bool load(Annealer& self, const NodeStarts& schedule) { return self.load(read_paths(self.problem, schedule, false)); }

bool follow(Annealer& self, const Annealer& leader) {
    require(&leader.problem == &self.problem && leader.has_schedule, "the leader must have a schedule of this problem");
    return self.load(leader.schedule.all_paths());
}

void anneal(Annealer& self, int steps, double heat) {
    require(self.has_schedule, "there is no schedule to improve");
    self.anneal(steps, heat);
}

NodeStarts best(const Annealer& self) {
    require(self.best_cost < UNBOUNDED, "there is no schedule yet");
    Schedule schedule(self.problem);
    schedule.load(self.best);
    schedule.delay_lazy_starts();
    NodeStarts starts(schedule.paths.size());
    for (std::size_t job = 0; job < starts.size(); ++job)
        for (const auto [id, key] : schedule.path_of(job))
            starts[job].emplace_back(time_of(key), key - key_at(time_of(key)), id - self.problem.jobs[job].entry);
    return starts;
}

}  // namespace

NB_MODULE(_native, module) {
    const nb::call_guard<nb::gil_scoped_release> without_gil;
    nb::class_<Problem>(module, "Problem").def("__init__", read_problem, "jobs"_a);
    nb::class_<Annealer>(module, "Annealer")
        .def(nb::init<const Problem&, std::uint64_t>(), "problem"_a, "seed"_a, nb::keep_alive<1, 2>(), without_gil)
        .def_ro("least_cost", &Annealer::least_cost)
        .def_ro("best_cost", &Annealer::best_cost)
        .def_prop_ro("cost", [](const Annealer& self) { return self.schedule.total; })
        .def("construct", construct, "given"_a, without_gil)
        .def("load", load, "schedule"_a, without_gil)
        .def("follow", follow, "leader"_a, without_gil)
        .def("anneal", anneal, "steps"_a, "heat"_a, without_gil)
        .def("best", best, without_gil);
}
