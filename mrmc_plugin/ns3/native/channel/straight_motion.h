// Constant velocity, with each position worked out from the start of the leg.
//
// ns-3's model adds a step at each query, so its rounding would depend on who asked, and when.
#pragma once

#include "ns3/constant-velocity-mobility-model.h"
#include "ns3/simulator.h"

namespace mrmc {

class StraightMotion : public ns3::ConstantVelocityMobilityModel {
  public:
    void SetOut(const ns3::Vector& fromM, const ns3::Vector& velocityMps) {
        m_fromM = fromM;
        m_velocityMps = velocityMps;
        m_since = ns3::Simulator::Now();
        NotifyCourseChange();
    }

  private:
    ns3::Vector DoGetPosition() const override {
        const double elapsedS = (ns3::Simulator::Now() - m_since).GetNanoSeconds() * 1e-9;
        return {m_fromM.x + m_velocityMps.x * elapsedS, m_fromM.y + m_velocityMps.y * elapsedS,
                m_fromM.z + m_velocityMps.z * elapsedS};
    }

    void DoSetPosition(const ns3::Vector& positionM) override { SetOut(positionM, {}); }

    ns3::Vector DoGetVelocity() const override { return m_velocityMps; }

    ns3::Vector m_fromM, m_velocityMps;
    ns3::Time m_since;
};

} // namespace mrmc
