#include "surfaces/function.hpp"

namespace tgp {
namespace {

void add_scaled(double scale, const double* from, std::size_t count, double* to) {
  for (std::size_t i = 0; i < count; ++i) to[i] += scale * from[i];
}

class WeightedSum final : public Function {
 public:
  WeightedSum(std::vector<SharedFunction> parts, Vector weights)
      : Function(parts.front()->width), parts_(std::move(parts)), weights_(std::move(weights)) {}

  void add(TableView points, double* values, double* gradients) const override {
    for (int i = 0; i < length(parts_); ++i) {
      const Evaluation own(*parts_[i], points, gradients != nullptr);
      add_scaled(weights_[i], own.values.data(), own.values.size(), values);
      add_scaled(weights_[i], own.gradients.data(), own.gradients.size(), gradients);
    }
  }

 private:
  const std::vector<SharedFunction> parts_;
  const Vector weights_;
};

class SideBySide final : public Function {
 public:
  SideBySide(std::vector<SharedFunction> parts, int total)
      : Function(total), parts_(std::move(parts)) {}

  void add(TableView points, double* values, double* gradients) const override {
    const std::size_t columns = points.columns;
    std::size_t first = 0;
    for (const SharedFunction& part : parts_) {
      const Evaluation own(*part, points, gradients != nullptr);
      const std::size_t count = part->width;
      for (std::size_t i = 0, to = first; i < own.values.size(); i += count, to += width) {
        add_scaled(1, &own.values[i], count, values + to);
        if (!gradients) continue;
        add_scaled(1, &own.gradients[i * columns], count * columns, gradients + to * columns);
      }
      first += count;
    }
  }

 private:
  const std::vector<SharedFunction> parts_;
};

class Mixed final : public Function {
 public:
  Mixed(SharedFunction inner, Eigen::MatrixXd matrix)
      : Function(static_cast<int>(inner->width / matrix.cols() * matrix.rows())),
        inner_(std::move(inner)),
        matrix_(std::move(matrix)) {}

  void add(TableView points, double* values, double* gradients) const override {
    const Evaluation own(*inner_, points, gradients != nullptr);
    const std::size_t ins = matrix_.cols(), outs = matrix_.rows(), columns = points.columns;
    for (std::size_t run = 0; run < own.values.size() / ins; ++run) {
      for (std::size_t k = 0; k < ins; ++k) {
        const double* loadings = matrix_.col(k).data();
        add_scaled(own.values[run * ins + k], loadings, outs, values + run * outs);
        for (std::size_t j = 0; gradients && j < outs; ++j) {
          add_scaled(loadings[j], &own.gradients[(run * ins + k) * columns], columns,
                     gradients + (run * outs + j) * columns);
        }
      }
    }
  }

 private:
  const SharedFunction inner_;
  const Eigen::MatrixXd matrix_;
};

class Piecewise final : public Function {
 public:
  using Divide = std::function<std::vector<Rows>(TableView)>;

  Piecewise(std::vector<SharedFunction> parts, Divide divide)
      : Function(parts.front()->width), parts_(std::move(parts)), divide_(std::move(divide)) {}

  void add(TableView points, double* values, double* gradients) const override {
    const std::vector<Rows> inside = divide_(points);
    const std::size_t count = width, slopes = count * points.columns;
    for (int part = 0; part < length(parts_); ++part) {
      const Rows& rows = inside[part];
      if (rows.empty()) continue;
      const Evaluation own(*parts_[part], Table(points, rows), gradients != nullptr);
      for (int i = 0; i < length(rows); ++i) {
        add_scaled(1, &own.values[i * count], count, values + rows[i] * count);
        if (!gradients) continue;
        add_scaled(1, &own.gradients[i * slopes], slopes, gradients + rows[i] * slopes);
      }
    }
  }

 private:
  const std::vector<SharedFunction> parts_;
  const Divide divide_;
};

}  // namespace

SharedFunction weighted_sum(std::vector<SharedFunction> parts, Vector weights) {
  if (weights == Vector{1}) return parts.front();
  return std::make_shared<WeightedSum>(std::move(parts), std::move(weights));
}

SharedFunction side_by_side(std::vector<SharedFunction> parts) {
  if (length(parts) == 1) return parts.front();
  int total = 0;
  for (const SharedFunction& part : parts) total += part->width;
  return std::make_shared<SideBySide>(std::move(parts), total);
}

SharedFunction mixed(SharedFunction inner, Eigen::MatrixXd matrix) {
  if (matrix.rows() == matrix.cols() && matrix.isIdentity(0)) return inner;
  return std::make_shared<Mixed>(std::move(inner), std::move(matrix));
}

SharedFunction piecewise(std::vector<SharedFunction> parts,
                         std::function<std::vector<Rows>(TableView)> divide) {
  if (length(parts) == 1) return parts.front();
  return std::make_shared<Piecewise>(std::move(parts), std::move(divide));
}

SharedFunction by_leaf(std::vector<SharedFunction> parts, Rules rules) {
  return piecewise(std::move(parts), [tree = std::move(rules)](TableView points) {
    return rows_by_leaf(tree, points);
  });
}

}  // namespace tgp
