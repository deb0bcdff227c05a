// Propagation models that ns-3 lacks, and how far a signal carries under each.
#pragma once

#include "ns3/mobility-model.h"
#include "ns3/propagation-loss-model.h"

#include "ns3/random-variable-stream.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

namespace mrmc {

// Every signal that arrives is equally strong, so two that overlap destroy each other.
constexpr double AUDIBLE_DBM = -60; // 34 dB over ns-3's noise in 20 MHz, enough for any rate
constexpr double FAINT_DBM = -90;   // sensed, but neither decoded nor harmful
constexpr double SILENT_DBM = -1000;

template <typename Value> using ByNode = std::unordered_map<const ns3::MobilityModel*, Value>;

// A disk for each sender. ns-3's RangePropagationLossModel has one range for all.
class DiskLoss : public ns3::PropagationLossModel {
  public:
    void SetRange(ns3::Ptr<ns3::MobilityModel> sender, double rangeM) {
        m_rangeM[PeekPointer(sender)] = rangeM;
    }

    double RangeM(ns3::Ptr<ns3::MobilityModel> sender) const {
        return m_rangeM.at(PeekPointer(sender));
    }

  private:
    double DoCalcRxPower(double, ns3::Ptr<ns3::MobilityModel> sender,
                         ns3::Ptr<ns3::MobilityModel> receiver) const override {
        const bool inRange = sender->GetDistanceFrom(receiver) <= RangeM(sender);
        return inRange ? AUDIBLE_DBM : SILENT_DBM;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    ByNode<double> m_rangeM;
};

// Listed one-way links, on each of which every frame arrives or not, independently.
class LinkLoss : public ns3::PropagationLossModel {
  public:
    void SetDelivery(ns3::Ptr<ns3::MobilityModel> sender, ns3::Ptr<ns3::MobilityModel> receiver,
                     double delivery) {
        m_delivery[PeekPointer(sender)][PeekPointer(receiver)] = delivery;
    }

    const ByNode<double>& From(ns3::Ptr<ns3::MobilityModel> sender) {
        return m_delivery[PeekPointer(sender)];
    }

  private:
    double DoCalcRxPower(double, ns3::Ptr<ns3::MobilityModel> sender,
                         ns3::Ptr<ns3::MobilityModel> receiver) const override {
        const auto links = m_delivery.find(PeekPointer(sender));
        if (links == m_delivery.end()) {
            return SILENT_DBM;
        }
        const auto link = links->second.find(PeekPointer(receiver));
        if (link == links->second.end()) {
            return SILENT_DBM;
        }
        return m_random->GetValue() < link->second ? AUDIBLE_DBM : FAINT_DBM;
    }

    int64_t DoAssignStreams(int64_t stream) override {
        m_random->SetStream(stream);
        return 1;
    }

    ByNode<ByNode<double>> m_delivery;
    ns3::Ptr<ns3::UniformRandomVariable> m_random = ns3::CreateObject<ns3::UniformRandomVariable>();
};

// The gain that fading gives at most one frame in a million, by Chernoff's bound on the gamma
// distribution: P(gain > g) <= (g e^(1 - g))^m.
inline double FadingMarginDb(const ns3::NakagamiPropagationLossModel& fading) {
    const double m = std::min({fading.m_m0, fading.m_m1, fading.m_m2});
    double gain = 1;
    for (int step = 0; step < 20; ++step) {
        gain = 1 + std::log(gain) + std::log(1e6) / m;
    }
    return 10 * std::log10(gain);
}

// Beyond this distance, a signal has lost more than `budgetDb`. For disks and for log-distance.
inline double ReachM(ns3::PropagationLossModel& loss, ns3::Ptr<ns3::MobilityModel> sender,
                     double budgetDb) {
    constexpr double EVERYWHERE_M = 1e30;
    if (const auto disks = dynamic_cast<DiskLoss*>(&loss)) {
        return disks->RangeM(sender);
    }
    const auto& path = static_cast<ns3::LogDistancePropagationLossModel&>(loss);
    if (const auto fading = ns3::DynamicCast<ns3::NakagamiPropagationLossModel>(loss.GetNext())) {
        budgetDb += FadingMarginDb(*fading);
    }
    const double decades = (budgetDb - path.m_referenceLoss) / (10 * path.m_exponent);
    return path.m_exponent > 0
               ? std::min(path.m_referenceDistance * std::pow(10, decades), EVERYWHERE_M)
               : EVERYWHERE_M;
}

} // namespace mrmc
