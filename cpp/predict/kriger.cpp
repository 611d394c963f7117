#include "predict/kriger.hpp"

namespace tgp {

void Kriger::set_points(TableView all, const Rows& points) {
  solver_->set_points(all, points);
  leading_.gather(all, points, coefficients_ - 1);
  conditioned_ = false;
}

void Kriger::load(const Correlation& params, KeptFactors::Slot slot, bool changed) {
  if (loaded_ && !changed && params.equivalent(params_)) return;
  params_ = params;
  loaded_ = true;
  conditioned_ = false;
  Gram gram;
  solver_->use(slot);
  solver_->refactor(params, gram);
  block_.resize(data_.extra(), data_.extra());
  for (int i = 0; i < data_.extra(); ++i) {
    for (int j = 0; j <= i; ++j) block_(i, j) = gram.products(j, i);
  }
  if (!regression_.factor(block_, coefficients_))
    throw std::domain_error("a saved leaf is singular");
}

void Kriger::regress() {
  regression_.eliminate(rows_, rows_);
  norms_.resize(padded(rows_.rows()));
  ops_.row_norms(column_range(rows_, 0, coefficients_), norms_.data());
  result_.resize(outputs_, rows_.rows());
}

const Eigen::MatrixXd& Kriger::at_points(Process& process) {
  const int count = leading_.rows();
  if (!std::exchange(conditioned_, true)) {
    rows_.resize(count, data_.extra());
    set_zero(rows_);
    for (int i = 0; i < count; ++i) rows_(i, 0) = 1;
    copy(leading_, column_range(rows_, 1, coefficients_ - 1));
    solver_->condition(joint_, rows_, variance_);
    regress();
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < outputs_; ++j)
        result_(j, i) = data_.centre[j] - rows_(i, coefficients_ + j);
    }
  }
  process.surface.resize(count);
  process.noise.resize(count);
  for (int i = 0; i < count; ++i) {
    process.surface[i] = std::max(variance_[i], 0.) + norms_[i];
    process.noise[i] = solver_->noise(i);
  }
  process.covariance_rows = [this](int first, int size) -> Block {
    block_.resize(size, leading_.rows());
    solver_->covariance_rows(first, block_);
    const Block w = column_range(rows_, 0, coefficients_);
    ops_.add_product(block_, 1, row_range(w, first, size), w);
    return block_;
  };
  return result_;
}

// With the coefficients integrated out, Y has the precision P = K^-1 - K^-1 H (H'K^-1 H)^-1 H'K^-1.
// Row i's residual is (P Y)_i / P_ii, and has the variance 1 / P_ii.
const Eigen::MatrixXd& Kriger::leave_one_out(Process& process) {
  conditioned_ = false;
  solver_->invert(rows_, variance_);
  regress();
  process.surface.resize(data_.size());
  process.noise.assign(data_.size(), 0);
  for (int i = 0; i < data_.size(); ++i) {
    process.surface[i] = 1 / leave_one_out_precision(variance_[i], norms_[i]);
    for (int j = 0; j < outputs_; ++j)
      result_(j, i) = process.surface[i] * rows_(i, coefficients_ + j);
  }
  return result_;
}

}  // namespace tgp
