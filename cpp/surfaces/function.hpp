// Plain functions of the inputs: the mean surface of a saved state, or whole draws of that surface.
#pragma once

#include <Eigen/Core>
#include <memory>

#include "tree/partition.hpp"

namespace tgp {

// It never changes, so several threads may evaluate it at once.
class Function {
 public:
  explicit Function(int values) : width(values) {}
  virtual ~Function() = default;

  // Adds `width` numbers for each point to `values`. Unless `gradients` is null, it adds there the
  // derivatives of each of those numbers in each column of the points. Only a mean has them.
  virtual void add(TableView points, double* values, double* gradients) const = 0;

  const int width;
};

using SharedFunction = std::shared_ptr<const Function>;

// Σ weights[i] parts[i]. There is at least one part, and all have one width.
SharedFunction weighted_sum(std::vector<SharedFunction> parts, Vector weights);

// The values of all the parts, one after another.
SharedFunction side_by_side(std::vector<SharedFunction> parts);

// Each run of `matrix.cols()` values of `inner`, times the matrix.
SharedFunction mixed(SharedFunction inner, Eigen::MatrixXd matrix);

// Each point takes the part that it belongs to. `divide` gives the points of each part.
SharedFunction piecewise(std::vector<SharedFunction> parts,
                         std::function<std::vector<Rows>(TableView)> divide);

// One part for each leaf of a tree, from left to right.
SharedFunction by_leaf(std::vector<SharedFunction> parts, Rules rules);

// Room for what a function adds at some points. It starts as zeros.
struct Evaluation {
  Evaluation(const Function& function, TableView points, bool with_gradients)
      : values(std::size_t{1} * points.rows * function.width),
        gradients(with_gradients ? values.size() * points.columns : 0) {
    function.add(points, values.data(), with_gradients ? gradients.data() : nullptr);
  }

  Vector values, gradients;
};

}  // namespace tgp
