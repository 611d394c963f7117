// Plain containers that the whole engine shares.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace tgp {

using Vector = std::vector<double>;
using Rows = std::vector<int>;  // Row numbers, in increasing order.

template <class Container>
int length(const Container& items) {
  return static_cast<int>(items.size());
}

// A row-major matrix that someone else owns.
struct TableView {
  const double* data = nullptr;
  int rows = 0;
  int columns = 0;

  const double* operator[](int row) const { return data + std::ptrdiff_t{row} * columns; }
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
