// Owns the storage behind a Block.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#include "core/table.hpp"
#include "linalg/ops.hpp"

namespace tgp {

inline int padded(int n) { return (n + kPanelRows - 1) / kPanelRows * kPanelRows; }

inline double& at(Block block, int row, int column) {
  return block.data[(row >> 3) * block.stride + kPanelRows * std::ptrdiff_t{column} + (row & 7)];
}

// Rows [first, first + count). `first` is a multiple of kPanelRows.
inline Block row_range(Block block, int first, int count) {
  return {&at(block, first, 0), block.stride, count, block.columns};
}

// Columns [first, first + count). Unless `first` is a multiple of 8 the result has no padding, and
// may be read but not written by the routines of ops.hpp.
inline Block column_range(Block block, int first, int count) {
  return {&at(block, 0, first), block.stride, block.rows, count};
}

inline void set_zero(Block block) {
  for (int i = 0; i < block.rows; i += kPanelRows) {
    std::fill_n(&at(block, i, 0), kPanelRows * block.columns, 0.);
  }
}

inline void copy(Block from, Block to) {
  for (int i = 0; i < from.rows; i += kPanelRows) {
    // Blocks are mostly a few columns wide, and a copy of a fixed size needs no call.
    for (int j = 0; j < from.columns; ++j)
      std::memmove(&at(to, i, j), &at(from, i, j), kPanelRows * sizeof(double));
  }
}

// to = from'.
inline void transpose(Block from, Block to) {
  for (int first = 0; first < from.rows; first += kPanelRows) {
    const int count = std::min(kPanelRows, from.rows - first);
    for (int j = 0; j < from.columns; ++j) {
      const double* source = &at(from, first, j);
      double* target = &at(to, j, first);
      for (int i = 0; i < count; ++i) target[kPanelRows * i] = source[i];
    }
  }
}

class PanelMatrix {
 public:
  PanelMatrix() = default;
  // Of zeros.
  PanelMatrix(int rows, int columns) { resize(rows, columns); }

  // Leaves the entries unspecified, and allocates only to grow.
  void resize(int rows, int columns) {
    const std::ptrdiff_t stride = std::ptrdiff_t{kPanelRows} * padded(columns);
    const auto needed = static_cast<std::size_t>(stride * (padded(rows) / kPanelRows));
    if (needed > capacity_ || !storage_) {
      // calloc maps large matrices lazily, so an upper triangle that is never touched is free.
      storage_.reset(std::calloc(needed + kPanelRows, sizeof(double)));
      capacity_ = storage_ ? needed : 0;
      if (!storage_) throw std::bad_alloc();
      const auto start = reinterpret_cast<std::uintptr_t>(storage_.get());
      block_.data = reinterpret_cast<double*>((start + 63) & ~std::uintptr_t{63});
    }
    block_ = {block_.data, stride, rows, columns};
  }

  // Becomes the leading columns of these rows of a table.
  void gather(TableView table, const Rows& rows, int columns) {
    resize(length(rows), columns);
    for (int i = 0; i < length(rows); ++i) {
      for (int j = 0; j < columns; ++j) at(block_, i, j) = table[rows[i]][j];
    }
  }

  int rows() const { return block_.rows; }
  int columns() const { return block_.columns; }
  double& operator()(int row, int column) { return at(block_, row, column); }
  double operator()(int row, int column) const { return at(block_, row, column); }
  operator Block() const { return block_; }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  std::unique_ptr<void, Free> storage_;
  std::size_t capacity_ = 0;
  Block block_{};
};

}  // namespace tgp
