#include "surfaces/block_expansion.hpp"

#include <map>
#include <stdexcept>

namespace tgp {
namespace {

std::vector<Rows> rows_by_block(TableView points, int blocks) {
  std::vector<Rows> rows(blocks);
  for (int i = 0; i < points.rows; ++i) rows[block_of(points, i, blocks)].push_back(i);
  return rows;
}

class KnotCopies {
 public:
  KnotCopies(const Covariance& covariance, TableView points, TableView knots,
             const std::vector<bool>& is_approximated)
      : covariance_(covariance),
        isolated_(Table::zeros(points.rows, knots.columns)),
        among_knots_(covariance.ops) {
    std::map<Vector, int> cells;
    for (int i = 0; i < points.rows; ++i) {
      Vector cell(knots.columns);
      for (int j = 0; j < knots.columns; ++j)
        (is_approximated[j] ? isolated_[i][j] : cell[j]) = points[i][j];
      cell_of_.push_back(cells.emplace(cell, length(cells)).first->second);
    }
    places_ = Table(length(cells) * knots.rows, knots.columns);
    for (const auto& [cell, number] : cells) {
      for (int k = 0; k < knots.rows; ++k) {
        for (int j = 0; j < knots.columns; ++j)
          places_[number * knots.rows + k][j] = is_approximated[j] ? knots[k][j] : cell[j];
      }
    }
    factor(knots);
  }

  TableView places() const { return places_; }

  // The weights of the copies that stand for the weights of these rows.
  Eigen::MatrixXd weights(const Rows& rows, const Eigen::MatrixXd& of_all_rows) const {
    const int r = knots_.rows();
    PanelMatrix embedded, projected(length(rows), r);
    covariance_.embed(isolated_, rows, embedded);
    covariance_.correlate(embedded, knots_, false, projected);
    among_knots_.eliminate(projected, projected);
    Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(places_.rows(), of_all_rows.cols());
    for (int j = 0; j < sums.cols(); ++j) {
      for (int i = 0; i < length(rows); ++i) {
        for (int k = 0; k < r; ++k)
          sums(cell_of_[rows[i]] * r + k, j) += projected(i, k) * of_all_rows(rows[i], j);
      }
      for (int first = 0; first < sums.rows(); first += r)
        among_knots_.back_substitute(&sums(first, j));
    }
    return sums;
  }

 private:
  void factor(TableView knots) {
    covariance_.embed(knots, all_rows(knots.rows), knots_);
    PanelMatrix matrix(knots.rows, knots.rows);
    covariance_.correlate(knots_, knots_, true, matrix);
    for (int i = 0; i < knots.rows; ++i) matrix(i, i) += kKnotJitter;
    if (!among_knots_.factor(matrix, knots.rows))
      throw std::domain_error("a saved leaf is singular");
  }

  const Covariance& covariance_;
  Table isolated_;  // The points, with zeros in the columns that are not approximated.
  Rows cell_of_;
  Table places_;
  PanelMatrix knots_;
  Cholesky among_knots_;
};

}  // namespace

SharedFunction block_expansion(const std::shared_ptr<const Covariance>& covariance,
                               TableView points, Approximation approximation,
                               const std::vector<bool>& is_approximated,
                               const std::shared_ptr<const Regressors>& regressors,
                               const Weights& weights, Execution execution) {
  const KnotCopies copies(*covariance, points, approximation.knots, is_approximated);
  const TableView places = copies.places();
  const Eigen::MatrixXd of_all = copies.weights(all_rows(points.rows), weights.of_centres);
  std::vector<SharedFunction> parts;
  for (const Rows& rows : rows_by_block(points, approximation.blocks)) {
    execution.monitor.check();
    Table centres(places.rows + length(rows), places.columns);
    Weights own{Eigen::MatrixXd(centres.rows(), of_all.cols()), weights.of_regressors};
    std::copy(places[0], places[places.rows], centres[0]);
    own.of_centres.topRows(places.rows) = of_all - copies.weights(rows, weights.of_centres);
    for (int i = 0; i < length(rows); ++i) {
      std::copy_n(points[rows[i]], places.columns, centres[places.rows + i]);
      own.of_centres.row(places.rows + i) = weights.of_centres.row(rows[i]);
    }
    parts.push_back(expansion(covariance, centres, all_rows(centres.rows()), regressors, own));
  }
  return piecewise(std::move(parts), [blocks = approximation.blocks](TableView all) {
    return rows_by_block(all, blocks);
  });
}

}  // namespace tgp
