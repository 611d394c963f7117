// Plain containers that the whole engine shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <numeric>
#include <vector>

namespace tgp {

using Vector = std::vector<double>;
using Rows = std::vector<int>;  // Row numbers, in increasing order.

template <class Container>
int length(const Container& items) {
  return static_cast<int>(items.size());
}

// The numbers first, ..., last - 1.
inline std::vector<int> interval(int first, int last) {
  std::vector<int> numbers(last - first);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

inline Rows all_rows(int count) { return interval(0, count); }

// A row-major matrix that someone else owns.
struct TableView {
  const double* data = nullptr;
  int rows = 0;
  int columns = 0;

  const double* operator[](int row) const { return data + std::ptrdiff_t{row} * columns; }
  bool all_finite() const {
    return std::all_of(data, (*this)[rows], [](double x) { return std::isfinite(x); });
  }
};

// A row-major matrix. It starts uninitialised, so that the threads which fill it are also the ones
// that pay for its pages.
class Table {
 public:
  Table() = default;
  Table(int rows, int columns)
      : data_(new double[static_cast<std::size_t>(rows) * columns]),
        rows_(rows),
        columns_(columns) {}
  explicit Table(TableView from) : Table(from.rows, from.columns) {
    std::copy(from[0], from[from.rows], data_.get());
  }

  // Some of its rows.
  Table(TableView from, const Rows& which) : Table(length(which), from.columns) {
    for (int i = 0; i < rows_; ++i) std::copy_n(from[which[i]], columns_, (*this)[i]);
  }

  static Table zeros(int rows, int columns) {
    Table table(rows, columns);
    std::fill(table[0], table[rows], 0.);
    return table;
  }

  Table& operator+=(const Table& other) {
    std::transform(other[0], other[rows_], data_.get(), data_.get(), std::plus<>());
    return *this;
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  double* operator[](int row) { return data_.get() + std::ptrdiff_t{row} * columns_; }
  const double* operator[](int row) const { return TableView(*this)[row]; }
  operator TableView() const { return {data_.get(), rows_, columns_}; }

 private:
  std::unique_ptr<double[]> data_;
  int rows_ = 0;
  int columns_ = 0;
};

}  // namespace tgp
