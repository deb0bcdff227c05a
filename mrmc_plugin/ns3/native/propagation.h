// Propagation models that ns-3 lacks.
#pragma once

#include "ns3/mobility-model.h"
#include "ns3/propagation-loss-model.h"

#include "ns3/random-variable-stream.h"

#include <unordered_map>

namespace mrmc {

// Every signal that arrives is equally strong, so two that overlap destroy each other.
constexpr double AUDIBLE_DBM = -60;
constexpr double FAINT_DBM = -90; // sensed, but neither decoded nor harmful
constexpr double SILENT_DBM = -1000;

// A disk for each sender. ns-3's RangePropagationLossModel has one range for all.
class DiskLoss : public ns3::PropagationLossModel {
  public:
    void SetRange(ns3::Ptr<ns3::MobilityModel> sender, double rangeM) {
        m_rangeM[PeekPointer(sender)] = rangeM;
    }

  private:
    double DoCalcRxPower(double, ns3::Ptr<ns3::MobilityModel> sender,
                         ns3::Ptr<ns3::MobilityModel> receiver) const override {
        const bool inRange = sender->GetDistanceFrom(receiver) <= m_rangeM.at(PeekPointer(sender));
        return inRange ? AUDIBLE_DBM : SILENT_DBM;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    std::unordered_map<const ns3::MobilityModel*, double> m_rangeM;
};

// Listed one-way links, on each of which every frame arrives or not, independently.
class LinkLoss : public ns3::PropagationLossModel {
  public:
    void SetDelivery(ns3::Ptr<ns3::MobilityModel> sender, ns3::Ptr<ns3::MobilityModel> receiver,
                     double delivery) {
        m_delivery[PeekPointer(sender)][PeekPointer(receiver)] = delivery;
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

    template <typename Value> using ByNode = std::unordered_map<const ns3::MobilityModel*, Value>;
    ByNode<ByNode<double>> m_delivery;
    ns3::Ptr<ns3::UniformRandomVariable> m_random = ns3::CreateObject<ns3::UniformRandomVariable>();
};

} // namespace mrmc
