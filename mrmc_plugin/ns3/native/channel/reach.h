// Gives each frame only to the radios that it can affect, where ns-3 would give it to all.
//
// As a frame leaves, its channel's list of PHYs is set to those in reach, in their usual order.
// ns-3's own code does the rest, and would have dropped the frame at any other PHY.
#pragma once

#include "propagation.h"

#include "ns3/simulator.h"
#include "ns3/yans-wifi-channel.h"
#include "ns3/yans-wifi-phy.h"

#include <algorithm>
#include <deque>

namespace mrmc {

// An upper bound on how far any node has moved since the start.
class Odometer {
  public:
    bool anyMoves = false;

    double Metres() const {
        return m_metres + m_fastestMps * (ns3::Simulator::Now() - m_since).GetSeconds();
    }

    void NoteMove(double jumpM, double speedMps) {
        m_metres = Metres() + jumpM;
        m_since = ns3::Simulator::Now();
        m_fastestMps = std::max(m_fastestMps, speedMps);
    }

  private:
    double m_metres = 0, m_fastestMps = 0;
    ns3::Time m_since;
};

// Neighbour lists with a skin, as in Verlet's method: one holds until nodes could have crossed it.
class ReachLists {
  public:
    ReachLists(ns3::Ptr<ns3::YansWifiChannel> channel, const Odometer& odometer)
        : m_channel(channel), m_odometer(odometer) {}

    ReachLists(const ReachLists&) = delete; // ns-3's callbacks hold its address

    void Add(ns3::Ptr<ns3::YansWifiPhy> phy, ns3::Ptr<ns3::MobilityModel> mobility) {
        m_indexOf[PeekPointer(mobility)] = m_members.size();
        Member* member = &m_members.emplace_back(Member{phy, mobility});
        phy->TraceConnectWithoutContext("PhyTxBegin",
                                        ns3::MakeBoundCallback(&OnTxBegin, this, member));
    }

  private:
    // A thicker skin makes the lists last longer, but hands each frame to more radios.
    static constexpr double SKIN_SHARE_OF_REACH = 0.2, MIN_SKIN_M = 1;

    struct Member {
        ns3::Ptr<ns3::YansWifiPhy> phy;
        ns3::Ptr<ns3::MobilityModel> mobility;
        std::vector<uint32_t> inReach{};
        double forPowerW = -1, validUntilM = 0; // on the odometer
    };

    struct Place {
        double alongM; // on the axis over which the radios spread most
        ns3::Vector position;
        uint32_t member;
    };

    static void OnTxBegin(ReachLists* self, Member* sender, ns3::Ptr<const ns3::Packet>,
                          double powerW) {
        if (powerW > sender->forPowerW || self->m_odometer.Metres() > sender->validUntilM) {
            self->Refresh(*sender, powerW);
        }
        self->m_channel->m_phyList.clear();
        for (uint32_t index : sender->inReach) {
            self->m_channel->m_phyList.push_back(self->m_members[index].phy);
        }
    }

    void Refresh(Member& sender, double powerW) {
        sender.forPowerW = powerW;
        sender.inReach.clear();
        if (const auto links = dynamic_cast<LinkLoss*>(PeekPointer(m_channel->m_loss))) {
            for (const auto& [receiver, delivery] : links->From(sender.mobility)) {
                if (m_indexOf.contains(receiver)) {
                    sender.inReach.push_back(m_indexOf[receiver]);
                }
            }
            sender.validUntilM = HUGE_VAL;
        } else {
            const double sentDbm = 10 * std::log10(powerW) + 30; // with the antenna's gain
            FindNear(sender, ReachM(*m_channel->m_loss, sender.mobility, sentDbm - WeakestDbm()));
        }
        std::ranges::sort(sender.inReach);
    }

    void FindNear(Member& sender, double reachM) {
        const double skinM = m_odometer.anyMoves * SKIN_SHARE_OF_REACH * reachM + MIN_SKIN_M;
        const double movedM = m_odometer.Metres();
        if (m_places.empty() || movedM - m_placedAtM > skinM / 4) {
            Locate();
        }
        sender.validUntilM = m_placedAtM + skinM / 2; // both ends of a link may move
        const ns3::Vector here = sender.mobility->GetPosition();
        const double alongM = here.*m_axis, radiusM = reachM + skinM;
        const auto first = std::ranges::lower_bound(m_places, alongM - radiusM, {}, &Place::alongM);
        for (auto one = first; one != m_places.end() && one->alongM <= alongM + radiusM; ++one) {
            if (CalculateDistance(here, one->position) <= radiusM) {
                sender.inReach.push_back(one->member);
            }
        }
    }

    void Locate() {
        m_places.clear();
        for (const Member& member : m_members) {
            m_places.push_back({0, member.mobility->GetPosition(), uint32_t(m_places.size())});
        }
        const auto spreadM = [this](double ns3::Vector::* axis) {
            const auto along = [=](const Place& place) { return place.position.*axis; };
            const auto [least, most] = std::ranges::minmax(m_places, {}, along);
            return along(most) - along(least);
        };
        m_axis = std::ranges::max({&ns3::Vector::x, &ns3::Vector::y}, {}, spreadM);
        for (Place& place : m_places) {
            place.alongM = place.position.*m_axis;
        }
        std::ranges::sort(m_places, {}, &Place::alongM);
        m_placedAtM = m_odometer.Metres();
    }

    // The faintest signal that any of the PHYs takes note of, if only as interference.
    double WeakestDbm() {
        constexpr double NARROWEST_CHANNEL_DB = 6.1; // 5 MHz, against the usual 20
        if (!m_weakestDbm) {
            m_weakestDbm = HUGE_VAL;
            for (const Member& member : m_members) {
                const auto& phy = *member.phy;
                const double ownDbm = phy.GetRxSensitivity() - phy.GetRxGain() -
                                      (phy.GetChannelWidth() < 20) * NARROWEST_CHANNEL_DB;
                m_weakestDbm = std::min(*m_weakestDbm, ownDbm);
            }
        }
        return *m_weakestDbm;
    }

    ns3::Ptr<ns3::YansWifiChannel> m_channel;
    const Odometer& m_odometer;
    std::deque<Member> m_members;
    std::unordered_map<const ns3::MobilityModel*, uint32_t> m_indexOf;
    std::vector<Place> m_places;
    double m_placedAtM = 0;
    double ns3::Vector::* m_axis = &ns3::Vector::x;
    std::optional<double> m_weakestDbm;
};

} // namespace mrmc
