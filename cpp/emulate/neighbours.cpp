#include "emulate/neighbours.hpp"

#include <nanoflann.hpp>

namespace tgp::emulate {
namespace {

constexpr int kThinning = 4, kSmallestLevel = 32, kRings = 4;

// Collects the nearest rows that are before `among`, are not `excluded`, and lie beyond a squared
// distance. nanoflann calls its methods.
struct Nearest {
  using DistanceType = double;

  int count, among, excluded;
  double beyond;
  std::vector<std::pair<double, int>> heap = {};

  bool full() const { return length(heap) == count; }
  double worstDist() const { return full() ? heap.front().first : kInfinity; }
  void sort() {}
  bool addPoint(double distance, int row) {
    if (row >= among || row == excluded || distance <= beyond || distance >= worstDist())
      return true;
    if (full()) {
      std::pop_heap(heap.begin(), heap.end());
      heap.pop_back();
    }
    heap.emplace_back(distance, row);
    std::push_heap(heap.begin(), heap.end());
    return worstDist() > 0;  // Nothing can be nearer, however many rows are tied.
  }
};

}  // namespace

// The leading rows of a table, in the words of nanoflann.
struct Cloud {
  TableView table;

  std::size_t kdtree_get_point_count() const { return table.rows; }
  double kdtree_get_pt(int row, std::size_t column) const { return table[row][column]; }
  template <class Box>
  bool kdtree_get_bbox(Box&) const {
    return false;
  }
};

struct Neighbours::Level {
  using Distance = nanoflann::L2_Adaptor<double, Cloud, double, int>;

  explicit Level(TableView table) : cloud{table}, tree(table.columns, cloud, {24}) {}

  const Cloud cloud;
  const nanoflann::KDTreeSingleIndexAdaptor<Distance, Cloud, -1, int> tree;
};

// Near 0, a product falls like a radial correlation whose rates are times the root of the weights.
Vector Neighbours::log_scales(const Target& target, const Leaf& leaf) {
  Vector found;
  for (int k = 0; k < leaf.inputs(); ++k) {
    double log_scale = leaf(k, Leaf::log_rate);
    if (leaf.has(Leaf::product)) {
      if (target.sites().inputs()[k].category) log_scale = 0;
      log_scale -= std::log1p(std::exp(-leaf(k, Leaf::logit_weight))) / 2;
    }
    found.push_back(leaf(k, Leaf::on) == 0 ? -kInfinity : log_scale);
  }
  return found;
}

Neighbours::Neighbours(const Target& target, const Leaf& leaf, Rows sites)
    : kernel_(target.sites(), leaf),
      log_scales_(log_scales(target, leaf)),
      sites_(std::move(sites)) {
  const TableView points = target.sites().points();
  coordinates_ = Table(length(sites_), length(scaled(points[0])));
  for (int i = 0; i < length(sites_); ++i) {
    const Vector own = scaled(points[sites_[i]]);
    std::copy(own.begin(), own.end(), coordinates_[i]);
  }
  for (int size = length(sites_); levels_.empty() || size >= kSmallestLevel; size /= kThinning) {
    levels_.push_back(std::make_unique<Level>(TableView{coordinates_[0], size, dimensions()}));
  }
}

Neighbours::~Neighbours() = default;

Vector Neighbours::scaled(const double* point) const {
  Vector found;
  found.reserve(kernel_.axes().size());
  for (const Kernel::Axis& axis : kernel_.axes()) {
    const double scale = std::exp(log_scales_[axis.index]);
    if (!axis.input.category) {
      found.push_back(axis.position(point) * (scale / axis.rate));
      continue;
    }
    const auto [first, count] = axis.input.columns;
    for (int j = first; j < first + count; ++j) found.push_back(scale * point[j]);
  }
  if (found.empty()) found.push_back(0);
  return found;
}

Rows Neighbours::find(const double* point, int count, int among, int excluded) const {
  const auto place = std::lower_bound(sites_.begin(), sites_.end(), excluded);
  const bool is_here = place != sites_.end() && *place == excluded;
  const int skipped = is_here ? static_cast<int>(place - sites_.begin()) : -1;
  Rows found;
  if (among - is_here <= count) {
    for (int i = 0; i < among; ++i) {
      if (i != skipped) found.push_back(sites_[i]);
    }
    return found;
  }

  int level = 0;
  while (level + 1 < length(levels_) && levels_[level + 1]->cloud.table.rows >= among) ++level;
  const int rings = std::clamp(length(levels_) - level - 2, 0, kRings), per_ring = count / 16;
  // In many dimensions an exact search is little faster than looking at every site. This one may
  // pass over a site that is nearer than the last neighbour, though not by much.
  const nanoflann::SearchParameters slack(
      std::clamp(0.5F * static_cast<float>(dimensions() - 3), 0.F, 3.F));
  const Vector query = scaled(point);
  double reached = -1;
  const auto search = [&](int in_level, int wanted) {
    Nearest nearest{wanted, among, skipped, reached};
    nearest.heap.reserve(wanted);
    levels_[in_level]->tree.findNeighbors(nearest, query.data(), slack);
    if (!nearest.heap.empty()) reached = nearest.heap.front().first;
    for (const auto& [distance, row] : nearest.heap) found.push_back(sites_[row]);
  };
  search(level, count - rings * per_ring);
  for (int ring = 0; ring < rings && per_ring > 0; ++ring) search(level + 2 + ring, per_ring);
  return found;
}

}  // namespace tgp::emulate
