// A result that is normal as it stands. Its latent value is its place in the span of the data.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Untransformed final : public Outcome {
 public:
  static constexpr const char* kKind = "untransformed";

  void prepare(const Setting& setting) override { span_ = setting; }

  Linked link(double y) const override { return {(y - span_.low) / span_.width}; }
  bool is_linear() const override { return true; }
  Moments moments(Moments latent) const override {
    const double scale = square(span_.width);
    return {span_.low + span_.width * latent.mean, scale * latent.surface, scale * latent.noise};
  }
  Expected expected(double mean, double) const override {
    return {span_.low + span_.width * mean, span_.width, 0};
  }

  Score score(double y, Moments latent) const override { return Law::score(y, moments(latent)); }
  double quantile(double score, Moments latent) const override {
    return Law::quantile(score, moments(latent));
  }

 private:
  Setting span_{};
};

}  // namespace tgp::emulate
