#include "solvers/block_factor.hpp"

#include <atomic>

namespace tgp {
namespace {

// sum += scale · a a', in the lower triangle.
void add_square(const Ops& ops, Block sum, double scale, Block a, const Monitor& monitor) {
  for (int first = 0; first < a.rows; first += kTileRows) {
    monitor.check();
    const int count = std::min(kTileRows, a.rows - first);
    ops.add_product(row_range(sum, first, count), scale, row_range(a, first, count),
                    row_range(a, 0, first + count));
  }
}

struct Products {
  PanelMatrix lower;
  double log_det = 0;

  Products& operator+=(const Products& other) {
    for (int i = 0; i < lower.rows(); i += kPanelRows) {
      const double* from = &at(other.lower, i, 0);
      std::transform(from, from + kPanelRows * (i + kPanelRows), &lower(i, 0), &lower(i, 0),
                     std::plus<>());
    }
    log_det += other.log_det;
    return *this;
  }
};

}  // namespace

BlockFactor::BlockFactor(const Family& family, TableView points, const Eigen::MatrixXd& border,
                         Approximation approximation, bool keep, Execution execution)
    : family_(family),
      points_(points),
      border_(border),
      execution_(execution),
      rows_(approximation.blocks),
      among_knots_(family.ops()),
      system_(family.ops()) {
  for (int i = 0; i < points.rows; ++i) rows_[block_of(points, i, blocks())].push_back(i);
  for (int block = 0; keep && block < blocks(); ++block) kept_.emplace_back(family.ops());
  knots_.gather(approximation.knots, all_rows(approximation.knots.rows), family.inputs());
}

bool BlockFactor::factor(const Correlation& params, Gram& gram) {
  const int r = knots(), extra = static_cast<int>(border_.rows());
  params_ = params;
  family_.embed(params, knots_, embedded_knots_);
  matrix_.resize(r, r);
  family_.correlate(params, embedded_knots_, embedded_knots_, true, matrix_);
  for (int i = 0; i < r; ++i) matrix_(i, i) = family_.variance(params, knots_, i) + kKnotJitter;
  if (!among_knots_.factor(matrix_, r, execution_)) return false;

  const int size = std::max(blocks() / 8, 1);
  const Execution within = blocks() == 1 ? execution_ : execution_.alone();
  OrderedSum<Products> sum;
  std::atomic<bool> failed{false};
  for_ranges(blocks(), size, execution_, [&](int first, int last) {
    Products part{PanelMatrix(r + extra, r + extra)};
    Piece spare(family_.ops());
    for (int block = first; block < last && !failed; ++block) {
      Piece& piece = kept_.empty() ? spare : kept_[block];
      if (!prepare(block, piece, within)) {
        failed = true;
        return;
      }
      add_square(family_.ops(), part.lower, 1, piece.whitened, execution_.monitor);
      part.log_det += piece.residual.log_determinant();
    }
    sum.deliver(first / size, std::move(part));
  });
  if (failed) return false;

  Products& total = sum.total();
  for (int i = 0; i < r; ++i) total.lower(i, i) += 1;
  if (!system_.factor(total.lower, r, execution_)) return false;
  gram.products.resize(extra, extra);
  for (int i = 0; i < extra; ++i) {
    for (int j = 0; j <= i; ++j) gram.products(i, j) = gram.products(j, i) = system_(r + i, r + j);
  }
  gram.log_det = total.log_det + system_.log_determinant();
  return true;
}

bool BlockFactor::prepare(int block, Piece& piece, Execution execution) const {
  const Rows& rows = rows_[block];
  const int n = length(rows), r = knots(), extra = static_cast<int>(border_.rows());
  piece.inputs.gather(points_, rows, family_.inputs());
  family_.embed(params_, piece.inputs, piece.embedded);
  project(piece.embedded, piece.low_rank);

  PanelMatrix& residual = piece.scratch;
  residual.resize(n, n);
  family_.correlate(params_, piece.embedded, piece.embedded, true, residual);
  for (int i = 0; i < n; ++i) {
    residual(i, i) =
        family_.variance(params_, piece.inputs, i) + family_.nugget(params_, piece.inputs, i);
  }
  if (r > 0) add_square(family_.ops(), residual, -1, piece.low_rank, execution.monitor);
  if (!piece.residual.factor(residual, n, execution)) return false;

  piece.whitened.resize(r + extra, n);
  transpose(piece.low_rank, piece.whitened);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < extra; ++j) piece.whitened(r + j, i) = border_(j, rows[i]);
  }
  piece.residual.eliminate(piece.whitened, piece.whitened);
  return true;
}

const BlockFactor::Piece& BlockFactor::piece(int block, Piece& spare) const {
  if (!kept_.empty()) return kept_[block];
  prepare(block, spare, execution_.alone());  // It succeeded in factor().
  return spare;
}

void BlockFactor::project(Block embedded, PanelMatrix& out) const {
  out.resize(embedded.rows, knots());
  family_.correlate(params_, embedded, embedded_knots_, false, out);
  among_knots_.eliminate(out, out);
}

void BlockFactor::correlate(TableView a, TableView b, PanelMatrix& out) const {
  PanelMatrix inputs, embedded[2], low_rank[2];
  for (const int side : {0, 1}) {
    const TableView points = side == 0 ? a : b;
    inputs.gather(points, all_rows(points.rows), family_.inputs());
    family_.embed(params_, inputs, embedded[side]);
    project(embedded[side], low_rank[side]);
  }
  out.resize(a.rows, b.rows);
  family_.correlate(params_, embedded[0], embedded[1], false, out);
  if (blocks() == 1) return;
  PanelMatrix across(a.rows, b.rows);
  family_.ops().add_product(across, 1, low_rank[0], low_rank[1]);
  for (int i = 0; i < a.rows; ++i) {
    const int block = block_of(a, i, blocks());
    for (int j = 0; j < b.rows; ++j) {
      if (block_of(b, j, blocks()) != block) out(i, j) = across(i, j);
    }
  }
}

// With a tilde for whitening by D, y'K^-1 y is the least value of |ỹ - Ũ c|² + |c|². The row w(y)
// is that ridge regression's residual, then its coefficients c.
void BlockFactor::whiten(Block rows, PanelMatrix& out) const {
  const int count = rows.rows, r = knots();
  out.resize(count, points_.rows + r);
  if (blocks() == 1 && r == 0) return kept_[0].residual.eliminate(rows, out);

  std::vector<PanelMatrix> parts;
  PanelMatrix coefficients(count, r);
  for (int block = 0; block < blocks(); ++block) {
    PanelMatrix& part = parts.emplace_back(count, length(rows_[block]));
    for (int j = 0; j < part.columns(); ++j) {
      copy(column_range(rows, rows_[block][j], 1), column_range(part, j, 1));
    }
    kept_[block].residual.eliminate(part, part);
    family_.ops().add_product(coefficients, 1, part, row_range(kept_[block].whitened, 0, r));
  }
  system_.eliminate(coefficients, coefficients);
  Vector row(r);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < r; ++j) row[j] = coefficients(i, j);
    system_.back_substitute(row.data());
    for (int j = 0; j < r; ++j) coefficients(i, j) = row[j];
  }
  PanelMatrix low_rank;
  int column = 0;
  for (int block = 0; block < blocks(); ++block) {
    PanelMatrix& part = parts[block];
    low_rank.resize(part.columns(), r);
    transpose(row_range(kept_[block].whitened, 0, r), low_rank);
    family_.ops().add_product(part, -1, coefficients, low_rank);
    copy(part, column_range(out, column, part.columns()));
    column += part.columns();
  }
  copy(coefficients, column_range(out, column, r));
}

}  // namespace tgp
