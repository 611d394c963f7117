// What can be computed from the states of any emulator. None of it is random.
//
// `weights` has one entry for each state. Where a table has a column for each point and output, the
// outputs vary fastest.
#pragma once

#include "predict/emulator.hpp"

namespace tgp {

// Normal distributions: a row for each state, and a column for each point and output.
struct Components {
  Table mean, variance;
  Table noise{};  // The part of each variance that is noise, if the emulator has laws.
};

// Of observations if `noise`, and otherwise of the surface.
Components components(const Emulator& emulator, TableView points, bool noise, Execution execution);

// The weighted sum of each state's covariance between outputs: a row of q x q for each point.
Table output_covariance(const Emulator& emulator, const Vector& weights, TableView points,
                        bool noise, Execution execution);

// The weighted sum of each state's covariance between points. For each output, or `by_process` for
// each process's part of the sum over outputs: the surface's matrix, then a row of noise variances.
// `means` gets the states' means. Read jointly, those of a latent input are not components()'s.
Table point_covariance(const Emulator& emulator, const Vector& weights, TableView points,
                       bool by_process, Table& means, Execution execution);

// ALC, as one row: how much an observation at each point would lower the sum of the outputs'
// variances, averaged over the points.
Table variance_reduction(const Emulator& emulator, const Vector& weights, TableView points,
                         Execution execution);

// Three rows, with a column for each row of the data and output: the weighted sums of the
// leave-one-out residual, of its square, and of its variance.
Table left_out_moments(const Emulator& emulator, const Vector& weights, Execution execution);

// For consecutive groups of `size` points: the distribution of the surface's average over each.
struct Averages {
  Components average;
  Table spread;  // The variance of the points' means about their average.
};

Averages group_averages(const Emulator& emulator, TableView points, int size, Execution execution);

// One state's patches in full, each process's `surface` being its whole covariance matrix.
std::vector<Patch> whole_patches(const Emulator& emulator, int state, TableView points,
                                 Execution execution);

}  // namespace tgp
