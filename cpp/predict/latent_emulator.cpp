// A LatentModel as an Emulator.
//
// Given a particle, the latent inputs at further points are jointly normal, and the mixture over
// particles integrates over them. Read point by point, a particle takes each at its own quantile ε,
// so that no point's prediction depends on which others are asked for. Read jointly, it draws them
// together, from a random stream that ε names.
#include <cstring>

#include "model/latent_model.hpp"
#include "predict/kriger.hpp"
#include "solvers/dense.hpp"
#include "surfaces/latent_function.hpp"

namespace tgp {
namespace {

struct LatentEmulator final : Emulator {
  LatentEmulator(const LatentModel& fitted, const std::vector<PackedState>& states, bool latent)
      : Emulator({length(states), fitted.rows(), fitted.inputs().columns, 1, 1}),
        model(fitted),
        of_latent(latent),
        particles(length(states), model.end(model.rows())) {
    require(model.latent() || !of_latent, "the model has no latent input");
    for (const PackedState& state : states) {
      require(length(state.leaves) == LatentModel::kCoordinates + particles.columns(),
              "a saved particle lacks parameters");
      model.unpack(state.leaves.data(), model.rows(), particles[length(sigma)]);
      sigma.push_back(state.leaves[LatentModel::kSigma]);
      epsilon.push_back(state.leaves[LatentModel::kEpsilon]);
    }
  }

  std::unique_ptr<Reader> reader(bool joint, Execution execution) const override;

  SharedFunction function(int state, Wanted wanted, Execution execution) const override {
    require(!of_latent, "the latent input has no function of its own");
    return latent_function(model, particles[state], sigma[state], epsilon[state], wanted,
                           execution);
  }

  const LatentModel& model;
  const bool of_latent;
  Table particles;
  Vector sigma, epsilon;
};

class LatentReader final : public Reader {
 public:
  LatentReader(const LatentEmulator& source, bool joint, Execution execution)
      : source_(source),
        model_(source.model),
        joint_(joint),
        execution_(execution),
        data_(model_.data(model_.rows())),
        latent_data_(model_.latent_data(model_.rows(), 1)),
        latent_solver_(model_.latent_family(), latent_data_, execution),
        kriger_(data_, std::make_unique<DenseSolver>(model_.family(), data_, execution),
                model_.family().ops(), joint),
        root_(model_.family().ops()) {
    patch_.processes.resize(1);
  }

  void set_points(TableView points) override {
    all_ = all_rows(points.rows);
    latent_solver_.set_points(points, all_);
    widened_ = Table(points.rows, model_.family().inputs());
    for (const int i : all_) std::copy_n(points[i], points.columns, widened_[i]);
  }

  void read(int state, const Visit& visit) override {
    if (all_.empty()) return;
    Process& process = patch_.processes[0];
    patch_.points = all_;
    if (model_.latent()) krige_latent(state);
    if (source_.of_latent) return visit(patch_);
    if (model_.latent()) {
      find_offsets(source_.epsilon[state]);
      for (const int i : all_) widened_[i][source_.shape.columns] = patch_.mean(0, i) + offsets_[i];
    }
    kriger_.set_points(widened_, all_);
    load(state);
    patch_.mean = kriger_.at_points(process);
    visit(patch_);
  }

  void leave_one_out(int state, const Visit& visit) override {
    require(!source_.of_latent, "the latent input is not observed");
    if (model_.latent()) find_latent(state);
    load(state);
    patch_.points = all_rows(model_.rows());
    patch_.mean = kriger_.leave_one_out(patch_.processes[0]);
    visit(patch_);
  }

 private:
  const double* nu(int state) const { return source_.particles[state] + model_.inner_end(); }

  void find_latent(int state) {
    Gram unused;
    latent_solver_.refactor(model_.inner(source_.particles[state]), unused);
    latent_solver_.cholesky().multiply(nu(state), latent_);
    for (int i = 0; i < model_.rows(); ++i) data_.inputs(i, source_.shape.columns) = latent_[i];
  }

  // Since Z = L~ ν, ν is the whitened Z.
  void krige_latent(int state) {
    find_latent(state);
    const int count = length(all_);
    Process& process = patch_.processes[0];
    latent_solver_.set_whitened_border(0, nu(state));
    block_.resize(count, 1);
    set_zero(block_);
    latent_solver_.condition(joint_, block_, process.surface);
    patch_.mean.resize(1, count);
    for (int i = 0; i < count; ++i) patch_.mean(0, i) = -block_(i, 0);
    for (double& variance : process.surface) variance = std::max(variance, 0.);
    process.noise.assign(count, 0);
    process.loadings.setOnes(1, 1);
    process.covariance_rows = [this, count](int first, int size) -> Block {
      block_.resize(size, count);
      latent_solver_.covariance_rows(first, block_);
      return block_;
    };
  }

  // How far the points' latent values lie from their means. The patch is that of the latent input.
  void find_offsets(double epsilon) {
    const Process& process = patch_.processes[0];
    const int count = length(all_);
    if (!joint_) {
      offsets_.resize(count);
      for (const int i : all_) offsets_[i] = epsilon * std::sqrt(process.surface[i]);
      return;
    }
    const Block covariance = process.covariance_rows(0, count);
    for (double jitter = 1e-13;; jitter *= 100) {  // Close points make it singular.
      if (jitter > 1) throw std::domain_error("a saved particle is singular");
      for (const int i : all_) at(covariance, i, i) = process.surface[i] + jitter;
      if (root_.factor(covariance, count, execution_)) break;
    }
    std::uint64_t key;
    std::memcpy(&key, &epsilon, sizeof key);
    Vector normal(count, epsilon);
    Random(key, Purpose::draws_at_points).fill_normal(normal.data() + 1, count - 1);
    root_.multiply(normal.data(), offsets_);
  }

  void load(int state) {
    kriger_.load(model_.outer(source_.particles[state]), {}, model_.latent());
    patch_.processes[0].loadings.setConstant(1, 1, source_.sigma[state]);
  }

  const LatentEmulator& source_;
  const LatentModel& model_;
  const bool joint_;
  const Execution execution_;
  MultiData data_;
  Dataset latent_data_;
  DenseSolver latent_solver_;
  Kriger kriger_;
  Cholesky root_;
  Rows all_;
  Table widened_;  // The points, then their latent values.
  Vector latent_, offsets_;
  PanelMatrix block_;
  Patch patch_;
};

std::unique_ptr<Reader> LatentEmulator::reader(bool joint, Execution execution) const {
  return std::make_unique<LatentReader>(*this, joint, execution);
}

}  // namespace

std::unique_ptr<Emulator> make_emulator(const LatentModel& model,
                                        const std::vector<PackedState>& states, bool of_latent) {
  return std::make_unique<LatentEmulator>(model, states, of_latent);
}

}  // namespace tgp
