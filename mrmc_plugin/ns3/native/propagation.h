// Propagation models that ns-3 lacks.
#pragma once

#include "ns3/mobility-model.h"
#include "ns3/propagation-loss-model.h"

#include <unordered_map>

namespace mrmc {

// Every signal that arrives is equally strong, so two that overlap destroy each other.
constexpr double AUDIBLE_DBM = -60;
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

} // namespace mrmc
