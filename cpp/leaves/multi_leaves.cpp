#include "leaves/multi_leaves.hpp"

namespace tgp {

class MultiLeaves::Steps final : public Walker {
 public:
  Steps(MultiLeaves& leaves, Leaf& leaf, int group) : leaves_(leaves), leaf_(leaf), group_(group) {}

  const Correlation& current() const override { return leaf_.params.correlations[group_]; }
  Correlation& propose() override { return leaves_.correlation_ = current(); }
  bool decide(double log_ratio) override {
    if (!(log_ratio > -kInfinity)) return false;
    const double score = leaves_.score(leaf_, group_, leaves_.correlation_, leaves_.gram_);
    const bool accepted = leaves_.random_.accept(log_ratio + score - leaf_.scores[group_]);
    if (accepted || leaves_.correlation_.correlates_like(current()))
      leaves_.solver_->keep(*leaf_.caches[group_], leaves_.correlation_);
    if (!accepted) return false;
    leaf_.scores[group_] = score;
    std::swap(leaf_.grams[group_], leaves_.gram_);
    std::swap(leaf_.params.correlations[group_], leaves_.correlation_);
    return true;
  }

 private:
  MultiLeaves& leaves_;
  Leaf& leaf_;
  const int group_;
};

// A new leaf moves the parameters of every group at once, so with more groups each moves less.
MultiLeaves::MultiLeaves(const MultiModel& model, Random& random,
                         std::unique_ptr<LeafSolver> solver)
    : model_(model),
      random_(random),
      proposals_(model.groups(),
                 {model.family(), never_linear_, random, 1 / std::sqrt(model.groups())}),
      solver_(std::move(solver)),
      regression_(model.outputs(), model.family().ops()) {}

double MultiLeaves::score(Leaf& leaf, int group, const Correlation& params, Gram& gram) {
  if (!solver_->solve(leaf.data, *leaf.caches[group], params, gram)) return -kInfinity;
  return regression_.log_marginal(model_.outputs().groups()[group], leaf.data.size(), gram);
}

MultiLeaves::Ptr MultiLeaves::make(const Rows& rows, const MultiParams& params) {
  Ptr leaf(new Leaf{model_.data(rows), {params.correlations, {}}});
  leaf->grams.resize(model_.groups());
  for (int group = 0; group < model_.groups(); ++group) {
    leaf->caches.push_back(solver_->prepare(leaf->data));
    leaf->scores.push_back(score(*leaf, group, params.correlations[group], leaf->grams[group]));
  }
  return leaf;
}

void MultiLeaves::scan(const std::vector<int>& order, const MultiParams& params, Vector& scores) {
  const OutputPrior& prior = model_.outputs();
  const int n = length(order);
  scores.assign(n + 1, 0);
  if (n == 0) return;
  const MultiData data = model_.data(order);
  std::fill_n(scores.begin(), std::min(min_rows(), n) + 1, -kInfinity);
  for (int index = 0; index < model_.groups(); ++index) {
    if (!solver_->whiten(data, params.correlations[index], whitened_))
      return scores.assign(n + 1, -kInfinity);
    const OutputGroup group = prior.groups()[index];
    sums_.reset(prior.size(group));
    std::fill(sums_.pivots.begin() + prior.coefficients(), sums_.pivots.end(), prior.scale());
    double log_det = 0;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < prior.size(group); ++j)
        sums_.row[j] = whitened_.border(prior.border_row(group, j), i);
      sums_.add(1);
      log_det += whitened_.log_pivots[i];
      if (i >= min_rows())
        scores[i + 1] += prior.log_marginal(group, i + 1, log_det, sums_.pivots.data());
    }
  }
}

MultiParams MultiLeaves::propose_params(const MultiParams& parent) {
  MultiParams child{parent.correlations, {}};
  const bool near = random_.coin();
  for (int group = 0; group < model_.groups(); ++group)
    proposals_[group].propose_new_leaf(child.correlations[group], near);
  return child;
}

double MultiLeaves::log_weight(const MultiParams& child, const MultiParams& parent) const {
  double log_odds = 0;
  for (int group = 0; group < model_.groups(); ++group) {
    log_odds += proposals_[group].log_near_over_prior(child.correlations[group],
                                                      parent.correlations[group]);
  }
  return CorrelationProposals::log_weight(log_odds);
}

void MultiLeaves::update(Leaf& leaf, bool tuning) {
  for (int group = 0; group < model_.groups(); ++group) {
    Steps steps(*this, leaf, group);
    proposals_[group].update(steps, tuning);
  }
}

void MultiLeaves::draw_loadings(Leaf& leaf) {
  const OutputPrior& prior = model_.outputs();
  leaf.params.loadings.setZero(prior.outputs(), prior.outputs());
  for (int group = 0; group < model_.groups(); ++group) {
    regression_.draw_loadings(prior.groups()[group], leaf.data.size(), leaf.grams[group], random_,
                              leaf.params.loadings);
  }
}

}  // namespace tgp
