#include "bindings/members.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;
using emulate::Feature, emulate::Member, emulate::Owned, emulate::Range;

class FieldReader final : public emulate::Fields {
 public:
  explicit FieldReader(py::handle from) : from_(from) {}

  void flag(const char* name, bool& value) override { value = item<bool>(from_, name); }
  void whole(const char* name, int& value, Range range) override { read(name, value, range); }
  void wholes(const char* name, std::vector<int>& values, Range range) override {
    read_all(name, values, range);
  }
  void number(const char* name, double& value, Range range, const char* = nullptr) override {
    read(name, value, range);
  }
  void numbers(const char* name, Vector& values, Range range, const char*) override {
    read_all(name, values, range);
  }

 private:
  static void check(const char* name, double value, Range range) {
    if (!(value >= range.least && value <= range.most))
      throw std::invalid_argument(std::string("the ") + name + " of a saved leaf is out of range");
  }
  template <class Value>
  void read(const char* name, Value& value, Range range) {
    check(name, value = item<Value>(from_, name), range);
  }
  template <class Value>
  void read_all(const char* name, std::vector<Value>& values, Range range) {
    values = item<std::vector<Value>>(from_, name);
    for (const Value value : values) check(name, value, range);
  }

  const py::handle from_;
};

struct FieldWriter final : emulate::Fields {
  py::dict to;

  void flag(const char* name, bool& value) override { to[name] = value; }
  void whole(const char* name, int& value, Range) override { to[name] = value; }
  void wholes(const char* name, std::vector<int>& values, Range) override { to[name] = values; }
  void number(const char* name, double& value, Range, const char* = nullptr) override {
    to[name] = value;
  }
  void numbers(const char* name, Vector& values, Range, const char*) override { to[name] = values; }
};

// The fields of each record, for reading and for writing.
void describe(emulate::Term& term, emulate::Fields& fields) { term.describe(fields); }

void describe(Feature& feature, emulate::Fields& fields) {
  fields.number("log_rate", feature.log_rate, emulate::kLogRates);
  fields.number("logit_weight", feature.logit_weight, emulate::kLogitWeights);
  feature.describe(fields);
}

void describe(emulate::Fitted& fitted, emulate::Fields& fields) {
  fields.number("log_evidence", fitted.log_evidence, {-1e300, 1e300});
  fields.number("freedom", fitted.freedom, emulate::kAnyCount);
  fields.flag("is_plateau", fitted.is_plateau);
}

void describe(emulate::Calibration& calibration, emulate::Fields& fields) {
  fields.number("surface", calibration.surface, {1e-100, 1e100});
  fields.number("noise", calibration.noise, {1e-100, 1e100});
}

void describe(emulate::NoiseShape& shape, emulate::Fields& fields) {
  fields.number("tail_weight", shape.tail_weight, {0, 0.5});
  fields.number("tail_mean", shape.tail_mean, {-1e3, 1e3});
  fields.number("tail_sd", shape.tail_sd, {1e-6, 1e3});
  fields.number("core_sd", shape.core_sd, {1e-6, 1e3});
}

template <class Record>
void read_into(Record& record, py::handle from) {
  FieldReader reader(from);
  describe(record, reader);
}

template <class Record>
py::dict written(Record& record) {
  FieldWriter writer;
  describe(record, writer);
  return writer.to;
}

template <class Role>
Owned<Role> read_term(py::handle from) {
  Owned<Role> term = emulate::term_of_kind<Role>(item<std::string>(from, "kind"));
  read_into(*term, from);
  return term;
}

template <class Role>
py::dict write_term(Owned<Role>& term) {
  py::dict document = written(*term);
  document["kind"] = term.kind();
  return document;
}

emulate::Kernel read_kernel(py::handle from) {
  std::vector<std::string> names;
  for (const emulate::Smoothness& each : emulate::kSmoothnesses) names.emplace_back(each.name);
  emulate::Kernel kernel{item<bool>(from, "product"),
                         from_word<int>(item<std::string>(from, "smoothness"), names),
                         {}};
  FieldReader(from).number("log_variance", kernel.log_variance, emulate::kLogVariances);
  for (const py::handle each : from["features"])
    kernel.features.push_back(read_term<Feature>(each));
  return kernel;
}

py::dict write_kernel(emulate::Kernel& kernel) {
  py::list features;
  for (Owned<Feature>& feature : kernel.features) features.append(write_term(feature));
  return py::dict("product"_a = kernel.product,
                  "smoothness"_a = emulate::kSmoothnesses[kernel.smoothness].name,
                  "features"_a = features, "log_variance"_a = kernel.log_variance);
}

emulate::Leaf read_leaf(const emulate::Setting& setting, py::handle from) {
  emulate::Leaf leaf{{},
                     read_term<emulate::Trend>(from["trend"]),
                     read_term<emulate::Noise>(from["noise"]),
                     read_term<emulate::Outcome>(from["outcome"]),
                     read_term<emulate::Solver>(from["solver"])};
  for (const py::handle each : from["kernels"]) leaf.kernels.push_back(read_kernel(each));
  require(!leaf.kernels.empty() && leaf.kernels.front().log_variance == 0,
          "a leaf needs a first kernel, whose variance is σ²");
  FieldReader(from).number("log_s2", leaf.log_s2, emulate::kLogS2);
  read_into(leaf.fitted, from["fitted"]);
  leaf.prepare(setting);
  return leaf;
}

py::dict write_leaf(emulate::Leaf& leaf) {
  py::list kernels;
  for (emulate::Kernel& kernel : leaf.kernels) kernels.append(write_kernel(kernel));
  return py::dict("kernels"_a = kernels, "trend"_a = write_term(leaf.trend),
                  "noise"_a = write_term(leaf.noise), "outcome"_a = write_term(leaf.outcome),
                  "solver"_a = write_term(leaf.solver), "log_s2"_a = leaf.log_s2,
                  "fitted"_a = written(leaf.fitted));
}

template <class Role>
py::list write_kinds_of() {
  py::list all;
  for (Owned<Role> term : emulate::kinds<Role>()) all.append(write_term(term));
  return all;
}

}  // namespace

Member read_member(const emulate::Target& target, py::handle document) {
  Member member;
  for (const py::handle rule : document["rules"])
    member.rules.push_back({item<int>(rule, "column"), item<double>(rule, "value")});
  check_tree(member.rules, target.points().columns);
  for (const py::handle leaf : document["leaves"])
    member.leaves.push_back(read_leaf(target.setting(), leaf));
  require(2 * length(member.leaves) == length(member.rules) + 1, "a saved tree lacks leaves");
  for (const Rows& sites : member.sites_by_leaf(target))
    require(!sites.empty(), "a saved leaf has no rows");
  member.log_prior = item<double>(document, "log_prior");
  read_into(member.calibration, document["calibration"]);
  read_into(member.shape, document["shape"]);
  return member;
}

py::dict write_member(Member member) {
  py::list rules, leaves;
  for (const Rule& rule : member.rules)
    rules.append(py::dict("column"_a = rule.column, "value"_a = rule.value));
  for (emulate::Leaf& leaf : member.leaves) leaves.append(write_leaf(leaf));
  return py::dict("rules"_a = rules, "leaves"_a = leaves, "log_prior"_a = member.log_prior,
                  "calibration"_a = written(member.calibration), "shape"_a = written(member.shape));
}

emulate::Batches read_batches(const emulate::Target& target, py::handle batches) {
  const Rows& observed = target.observed();
  emulate::Batches found;
  for (const py::handle each : batches) {
    const auto [sites, weight] = each.cast<std::pair<py::object, double>>();
    const Rows& own = found.emplace_back(emulate::Batch{to_vector<int>(sites), weight}).sites;
    const auto is_observed = [&](int site) {
      return std::binary_search(observed.begin(), observed.end(), site);
    };
    require(!own.empty() && positive(weight) && std::all_of(own.begin(), own.end(), is_observed),
            "a batch needs a weight, and sites that were observed");
  }
  require(!found.empty(), "there must be a batch");
  return found;
}

py::list write_batches(const emulate::Batches& batches) {
  py::list all;
  for (const auto& [sites, weight] : batches) all.append(py::make_tuple(to_array(sites), weight));
  return all;
}

py::dict write_kinds() {
  return py::dict("features"_a = write_kinds_of<Feature>(),
                  "trend"_a = write_kinds_of<emulate::Trend>(),
                  "noise"_a = write_kinds_of<emulate::Noise>(),
                  "outcome"_a = write_kinds_of<emulate::Outcome>(),
                  "solver"_a = write_kinds_of<emulate::Solver>());
}

}  // namespace tgp::bindings
