#include "model/latent_model.hpp"

namespace tgp {
namespace {

// K~ is smooth enough to be singular without this on its diagonal.
constexpr double kLatentJitter = 1e-8;

std::unique_ptr<Family> gaussian(int inputs, const Ops& ops) {
  FamilySettings settings;
  settings.name = "expsep";
  settings.inputs = inputs;
  return make_family(settings, ops);
}

}  // namespace

LatentModel::LatentModel(TableView inputs, TableView responses, LatentPriors priors, const Ops& ops)
    : inputs_(inputs),
      responses_(responses),
      priors_(priors),
      outputs_(Cross::separable, priors.coefficients, 1, priors.degrees, priors.scale, inputs.rows),
      family_(gaussian(inputs.columns + priors.latent, ops)),
      latent_family_(gaussian(inputs.columns, ops)) {
  require(inputs.rows == responses.rows && responses.columns == 1, "every row needs one response");
  require(inputs.all_finite() && responses.all_finite(), "the data must be finite");
  require(
      inputs.columns > 0 && priors.coefficients <= std::min(inputs.columns + 1, inputs.rows - 1),
      "the mean must use columns of the inputs, and fewer than there are rows");
  for (int i = 0; i < inner_end(); ++i)
    require(positive(prior(i).sd), "a prior must have a spread");
}

Normal LatentModel::prior(int coordinate) const {
  if (coordinate < family_->inputs()) return priors_.log_phi;
  if (coordinate < outer_end()) return *priors_.log_nugget;
  return coordinate < inner_end() ? priors_.log_latent_phi : Normal{0, 1};
}

Correlation LatentModel::outer(const double* particle) const {
  Correlation params = family_->start({});
  for (int i = 0; i < family_->inputs(); ++i) params.ranges[i] = std::exp(-natural(particle, i));
  params.nugget =
      priors_.log_nugget ? kFloor + std::exp(natural(particle, outer_end() - 1)) : priors_.nugget;
  return params;
}

Correlation LatentModel::inner(const double* particle) const {
  Correlation params = latent_family_->start({});
  for (int i = outer_end(); i < inner_end(); ++i)
    params.ranges[i - outer_end()] = std::exp(-natural(particle, i));
  params.nugget = kLatentJitter;
  return params;
}

MultiData LatentModel::data(int count) const {
  MultiData result(inputs_, responses_, all_rows(count), inputs_.columns(), priors_.coefficients);
  PanelMatrix widened(count, family_->inputs());
  copy(result.inputs, widened);
  result.inputs = std::move(widened);
  return result;
}

Dataset LatentModel::latent_data(int count, int extra) const {
  Dataset result{{}, Eigen::MatrixXd::Zero(extra, count)};
  result.inputs.gather(inputs_, all_rows(count), inputs_.columns());
  return result;
}

void LatentModel::pack(const double* particle, double* row) const {
  for (int i = 0; i < end(rows()); ++i) row[kCoordinates + i] = natural(particle, i);
}

void LatentModel::unpack(const double* row, int count, double* particle) const {
  bool sound = positive(row[kSigma]) && std::abs(row[kEpsilon]) < 100;
  for (int i = 0; i < end(count); ++i) {
    sound &= std::abs(row[kCoordinates + i]) < 700;
    particle[i] = (row[kCoordinates + i] - prior(i).mean) / prior(i).sd;
  }
  require(sound, "a saved particle is out of range");
}

}  // namespace tgp
