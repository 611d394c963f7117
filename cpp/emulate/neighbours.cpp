#include "emulate/neighbours.hpp"

#include <nanoflann.hpp>

namespace tgp::emulate {
namespace {

// Each sample has a quarter of the sites of the last, and each of the rings a sixteenth of the
// neighbours.
constexpr int kThinning = 4, kSmallestLevel = 32, kRings = 4, kRingShare = 16;

// Collects the nearest rows that are not `excluded`, and lie beyond a squared
// distance. nanoflann calls its methods.
struct Nearest {
  using DistanceType = double;

  int count, excluded;
  double beyond;
  std::vector<std::pair<double, int>> heap = {};

  bool full() const { return length(heap) == count; }
  double worstDist() const { return full() ? heap.front().first : kInfinity; }
  void sort() {}
  bool addPoint(double distance, int row) {
    if (row == excluded || distance <= beyond || distance >= worstDist()) return true;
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

Neighbours::Neighbours(TableView points, const Leaf& leaf, Rows sites)
    : metric_(leaf), sites_(std::move(sites)), coordinates_(metric_.of(points, sites_)) {
  for (int size = length(sites_); levels_.empty() || size >= kSmallestLevel; size /= kThinning) {
    const TableView leading{coordinates_[0], size, coordinates_.columns()};
    levels_.push_back(std::make_unique<Level>(leading));
  }
}

Neighbours::~Neighbours() = default;

Rows Neighbours::find(const double* point, int count, int excluded) const {
  const auto place = std::lower_bound(sites_.begin(), sites_.end(), excluded);
  const bool is_here = place != sites_.end() && *place == excluded;
  const int skipped = is_here ? static_cast<int>(place - sites_.begin()) : -1;
  Rows found;
  if (length(sites_) - is_here <= count) {
    std::remove_copy(sites_.begin(), sites_.end(), std::back_inserter(found), excluded);
    return found;
  }

  const int rings = std::clamp(length(levels_) - 2, 0, kRings), per_ring = count / kRingShare;
  // In many dimensions an exact search is little faster than looking at every site. This one may
  // pass over a site that is nearer than the last neighbour, though not by much.
  const nanoflann::SearchParameters slack(
      std::clamp(0.5F * static_cast<float>(metric_.dimensions() - 3), 0.F, 3.F));
  Vector query(metric_.dimensions());
  metric_.write(point, query.data());
  double reached = -1;
  const auto search = [&](int in_level, int wanted) {
    Nearest nearest{wanted, skipped, reached};
    nearest.heap.reserve(wanted);
    levels_[in_level]->tree.findNeighbors(nearest, query.data(), slack);
    if (!nearest.heap.empty()) reached = nearest.heap.front().first;
    for (const auto& [distance, row] : nearest.heap) found.push_back(sites_[row]);
  };
  search(0, count - rings * per_ring);
  for (int ring = 0; ring < rings && per_ring > 0; ++ring) search(2 + ring, per_ring);
  return found;
}

}  // namespace tgp::emulate
