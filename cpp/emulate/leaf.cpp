#include "emulate/leaf.hpp"

namespace tgp::emulate {
namespace {

struct Fingerprint final : Fields {
  std::string bytes;

  template <class Value>
  void add(const Value* values, std::size_t count = 1) {
    bytes.append(reinterpret_cast<const char*>(values), count * sizeof(Value)).push_back(';');
  }
  void flag(const char*, bool& value) override { add(&value); }
  void whole(const char*, int& value, Range) override { add(&value); }
  void wholes(const char*, std::vector<int>& all, Range) override { add(all.data(), all.size()); }
  void number(const char*, double& value, Range, const char*) override { add(&value); }
  void numbers(const char*, Vector& all, Range, const char*) override {
    add(all.data(), all.size());
  }
};

struct LearnedNumbers final : Fields {
  std::vector<Coordinates::Coordinate> found;

  void number(const char* name, double& value, Range range, const char* prior) override {
    if (prior) found.push_back({name, &value, range, prior, 0, 0});
  }
  void numbers(const char* name, Vector& values, Range range, const char* prior) override {
    for (int i = 0; prior && i < length(values); ++i)
      found.push_back({name + ("." + std::to_string(i)), &values[i], range, prior, 0, 0});
  }
};

}  // namespace

std::string Leaf::fingerprint() const {
  Fingerprint print;
  print.add(&log_s2);
  for (const Kernel& kernel : kernels) {
    const double own[] = {1. * kernel.product, 1. * kernel.smoothness, kernel.log_variance};
    print.add(own, std::size(own));
    for (const Owned<Feature>& feature : kernel.features) {
      print.add(&feature->log_rate);
      print.add(&feature->logit_weight);
    }
  }
  Leaf(*this).each_term([&](auto& term) {
    print.bytes += term.kind();
    term->describe(print);
  });
  return print.bytes;
}

Coordinates::Coordinates(Leaf& leaf, bool has_s2) {
  for (Kernel& kernel : leaf.kernels) add_kernel(kernel, length(kernels));
  trend = add("trend.", *leaf.trend);
  noise = add("noise.", *leaf.noise);
  outcome = add("outcome.", *leaf.outcome);
  if (has_s2) s2 = add({"log_s2", &leaf.log_s2, kLogVariances, "log_s2", 0, 0});
}

Coordinates::Slots Coordinates::add(Coordinate coordinate) {
  all.push_back(std::move(coordinate));
  return {size() - 1, 1};
}

Coordinates::Slots Coordinates::add(const std::string& owner, Term& term, int kernel) {
  LearnedNumbers learned;
  term.describe(learned);
  const Slots slots{size(), length(learned.found)};
  for (Coordinate& coordinate : learned.found) {
    coordinate.name = owner + coordinate.name;
    coordinate.kernel = kernel;
    add(std::move(coordinate));
  }
  return slots;
}

// With more features each is expected to do less, so that the surface is not taken to be rougher.
void Coordinates::add_kernel(Kernel& kernel, int index) {
  const std::string path = "kernels." + std::to_string(index) + ".";
  const double log_count = std::log(std::max(length(kernel.features), 1));
  OfKernel& slots = kernels.emplace_back();
  if (index > 0) {
    slots.variance =
        add({path + "log_variance", &kernel.log_variance, kLogVariances, "log_variance", 0, index});
  }
  for (Owned<Feature>& feature : kernel.features) {
    const std::string owner = path + "features." + std::to_string(length(slots.features)) + ".";
    OfFeature& own = slots.features.emplace_back();
    const auto add_rate = [&](const char* prior, double shift) {
      own.rate = add({owner + "log_rate", &feature->log_rate, kLogRates, prior, shift, index});
    };
    if (!kernel.product) add_rate("radial_log_rate", -log_count / 2);
    if (kernel.product && feature->levels() == 0) add_rate("product_log_rate", 0);
    if (kernel.product) {
      own.weight = add({owner + "logit_weight", &feature->logit_weight, kLogitWeights,
                        "logit_weight", -log_count, index});
    }
    own.own = add(owner, *feature, index);
  }
}

}  // namespace tgp::emulate
