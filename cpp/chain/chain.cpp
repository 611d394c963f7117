#include "chain/chain.hpp"

namespace tgp {

Chain::Chain(const Model& model, LadderSettings ladder, std::uint64_t seed, Execution execution)
    : model_(model),
      monitor_(execution.monitor),
      random_(seed, Purpose::chain),
      ladder_(std::move(ladder)),
      conditions_(model.priors().start, ladder_.temperature(), model.priors().linear),
      leaves_(model, conditions_, random_, model.leaf_solver(execution)),
      sweep_(make_sweep({model, conditions_, leaves_, random_, execution})) {}

// The shared quantities are not reset.
void Chain::restart() {
  const Priors& priors = model_.priors();
  const Rows rows = all_rows(model_.rows());
  tree_ = Tree::make_leaf(
      rows, leaves_.make(rows, {model_.family().start(conditions_.linear), priors.start_s2,
                                priors.start_tau2, priors.start.beta0}));
  make_proper(*tree_->leaf);
}

// With a tiny nugget, K can be numerically singular at the starting range and sound at a shorter.
void Chain::make_proper(Leaf& leaf) {
  for (int attempt = 0; !leaf.proper; ++attempt) {
    if (attempt == 20 || leaf.params.correlation.linear() || !leaf.data.full_rank) {
      throw std::domain_error("the starting values give a singular covariance matrix");
    }
    model_.family().shorten(leaf.params.correlation);
    leaves_.evaluate(leaf);
  }
}

void Chain::load(const State& state) {
  conditions_.shared = state.shared;
  conditions_.precision_changed();
  int node = 0, leaf = 0;
  tree_ = build(state, all_rows(model_.rows()), node, leaf);
}

Tree::Owner Chain::build(const State& state, Rows rows, int& node, int& leaf) {
  const Rule rule = state.rules[node++];
  if (rule.is_leaf()) {
    Leaves::Ptr made = leaves_.make(rows, state.leaves[leaf++]);
    if (rows.empty() || !made->proper) throw std::domain_error("a saved leaf is singular");
    return Tree::make_leaf(std::move(rows), std::move(made));
  }
  auto [left_rows, right_rows] = rule.divide(model_.inputs(), rows);
  Tree::Owner left = build(state, std::move(left_rows), node, leaf);
  Tree::Owner right = build(state, std::move(right_rows), node, leaf);
  return Tree::make_branch(std::move(rows), rule, std::move(left), std::move(right));
}

void Chain::set_linear_prior(const LinearPrior& linear) {
  conditions_.linear = linear;
  tree_->each_leaf([&](Leaf& leaf) {
    std::vector<char>& active = leaf.params.correlation.active;
    std::fill(active.begin(), active.end(), linear.never());
    leaves_.evaluate(leaf);
    make_proper(leaf);
  });
}

void Chain::run(const Schedule& schedule, const Sink& sink) {
  sweep_->plan(schedule);
  for (int repeat = 0; repeat < schedule.repeats; ++repeat) {
    if (!tree_ || (repeat > 0 && ladder_.rungs() == 1)) restart();
    if (schedule.linear_burn_in) {
      set_linear_prior({-1});
      run_phases(monitor_, schedule, {Phase::linear_burn_in}, *this, sink);
      set_linear_prior(model_.priors().linear);
    }
    const Phase first = repeat == 0 && ladder_.adapts() ? Phase::adaptation : Phase::burn_in;
    run_phases(monitor_, schedule, {first, Phase::sampling}, *this, sink);
    ladder_.rebalance();
    note_repeat(monitor_, repeat, schedule.repeats, move_counts());
  }
}

void Chain::round(int number, Phase phase) {
  if (number % 4 == 0 && ladder_.rungs() > 1) move_temperature(phase);
  sweep_->round(*tree_, number, phase);
  note_round(monitor_, number, *tree_, conditions_.temperature);
}

double Chain::log_likelihood() const {
  double sum = 0;
  tree_->each_leaf([&](const Leaf& leaf) { sum += leaves_.log_likelihood(leaf, 1); });
  return sum;
}

void Chain::set_temperature(double temperature) {
  conditions_.temperature = temperature;
  tree_->each_leaf([&](Leaf& leaf) { leaves_.refresh(leaf); });
}

void Chain::move_temperature(Phase phase) {
  const auto log_density = [&](double t) { return log_tempered_part(model_, leaves_, *tree_, t); };
  if (ladder_.move(log_density, model_.quirks(), random_)) set_temperature(ladder_.temperature());
  if (phase == Phase::adaptation) ladder_.adapt();
  if (phase == Phase::sampling) ladder_.count_visit();
}

const State& Chain::save() {
  State& state = saved_;
  state.shared = conditions_.shared;
  state.rung = ladder_.rung();
  state.temperature = conditions_.temperature;
  state.rules.clear();
  tree_->each_node([&](const Tree& node, int) { state.rules.push_back(node.rule); });
  state.leaves.resize((state.rules.size() + 1) / 2);
  LeafParams* params = state.leaves.data();
  tree_->each_leaf([&](const Leaf& leaf) {
    *params = leaf.params;
    params->lambda = leaf.coefficients.lambda();
    params++->log_det = leaf.gram.log_det;
  });
  state.tempered_log_posterior = state.log_posterior =
      log_posterior(model_, leaves_, *tree_, conditions_);
  if (state.temperature != 1) {
    state.tempered_log_posterior += log_tempered_part(model_, leaves_, *tree_, state.temperature) -
                                    log_tempered_part(model_, leaves_, *tree_, 1);
  }
  return state;
}

}  // namespace tgp
