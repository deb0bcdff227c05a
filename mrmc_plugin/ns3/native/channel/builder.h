// Builds an ad hoc 802.11a scenario, with one WifiNetDevice for each radio.
#pragma once

#include "../api/c_linkage.h"
#include "reach.h"
#include "straight_motion.h"

#include "ns3/channel-list.h"
#include "ns3/constant-position-mobility-model.h"
#include "ns3/double.h"
#include "ns3/node-list.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/string.h"
#include "ns3/wifi-helper.h"
#include "ns3/wifi-net-device.h"
#include "ns3/yans-wifi-channel.h"
#include "ns3/yans-wifi-helper.h"

namespace mrmc {

class Builder {
  public:
    std::map<uint32_t, int32_t> labels; // each medium's channel, by its channel object

    Builder(MrmcPropagation propagation, const std::string& wifiMode, bool usesStockChannel)
        : m_propagation(propagation), m_usesStockChannel(usesStockChannel) {
        ns3::Time::ClearMarkedTimes(); // or ns-3 lists every Time, in case its resolution changes
        m_wifi.SetStandard(ns3::WIFI_STANDARD_80211a);
        // Broadcasts go out at NonUnicastMode, whatever the data rate is.
        const ns3::StringValue mode(wifiMode);
        m_wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", mode,
                                       "NonUnicastMode", mode);
        m_mac.SetType("ns3::AdhocWifiMac");
    }

    uint32_t AddNode(const ns3::Vector& positionM, double rangeM, bool moves) {
        auto node = ns3::CreateObject<ns3::Node>();
        ns3::Ptr<ns3::MobilityModel> mobility;
        if (moves) {
            mobility = ns3::CreateObject<StraightMotion>();
        } else {
            mobility = ns3::CreateObject<ns3::ConstantPositionMobilityModel>();
        }
        m_odometer.anyMoves |= moves;
        mobility->SetPosition(positionM);
        node->AggregateObject(mobility);
        m_disks->SetRange(mobility, rangeM);
        return node->GetId();
    }

    // A channel object of its own keeps each medium orthogonal, however many there are.
    uint32_t AddMedium(int32_t channel) {
        auto medium = ns3::CreateObject<ns3::YansWifiChannel>();
        medium->SetPropagationLossModel(MakeLossModel(medium->GetId()));
        medium->SetPropagationDelayModel(
            ns3::CreateObject<ns3::ConstantSpeedPropagationDelayModel>());
        m_reach.try_emplace(medium->GetId(), medium, m_odometer);
        labels[medium->GetId()] = channel;
        return medium->GetId();
    }

    void AddRadio(uint32_t node, uint32_t medium, double txPowerDbm) {
        m_phy.SetChannel(
            ns3::DynamicCast<ns3::YansWifiChannel>(ns3::ChannelList::GetChannel(medium)));
        m_phy.Set("TxPowerStart", ns3::DoubleValue(txPowerDbm));
        m_phy.Set("TxPowerEnd", ns3::DoubleValue(txPowerDbm));
        const auto device = m_wifi.Install(m_phy, m_mac, ns3::NodeList::GetNode(node)).Get(0);
        if (!m_usesStockChannel) {
            const auto phy = ns3::DynamicCast<ns3::WifiNetDevice>(device)->GetPhy();
            m_reach.at(medium).Add(ns3::DynamicCast<ns3::YansWifiPhy>(phy), MobilityOf(node));
            phy->SetReceiveOkCallback({});      // the MAC would only pass our frames up to nobody
            phy->m_phyRxPayloadBeginTrace = {}; // by which the MAC awaits replies to unicast frames
        }
    }

    void AddLink(uint32_t medium, uint32_t sender, uint32_t receiver, double delivery) {
        m_links.at(medium)->SetDelivery(MobilityOf(sender), MobilityOf(receiver), delivery);
    }

    void Move(uint32_t node, ns3::Vector positionM, ns3::Vector velocityMps) {
        const auto mobility = ns3::DynamicCast<StraightMotion>(MobilityOf(node));
        m_odometer.NoteMove(CalculateDistance(mobility->GetPosition(), positionM),
                            velocityMps.GetLength());
        mobility->SetOut(positionM, velocityMps);
    }

  private:
    static ns3::Ptr<ns3::MobilityModel> MobilityOf(uint32_t node) {
        return ns3::NodeList::GetNode(node)->GetObject<ns3::MobilityModel>();
    }

    ns3::Ptr<ns3::PropagationLossModel> MakeLossModel(uint32_t medium) {
        if (m_propagation == MRMC_DISK) {
            return m_disks;
        }
        if (m_propagation == MRMC_LINKS) {
            return m_links[medium] = ns3::CreateObject<LinkLoss>();
        }
        auto pathLoss = ns3::CreateObject<ns3::LogDistancePropagationLossModel>();
        if (m_propagation == MRMC_NAKAGAMI) {
            pathLoss->SetNext(ns3::CreateObject<ns3::NakagamiPropagationLossModel>());
        }
        return pathLoss;
    }

    MrmcPropagation m_propagation;
    bool m_usesStockChannel;
    Odometer m_odometer;
    std::map<uint32_t, ReachLists> m_reach;
    ns3::Ptr<DiskLoss> m_disks = ns3::CreateObject<DiskLoss>();
    std::map<uint32_t, ns3::Ptr<LinkLoss>> m_links;
    ns3::WifiHelper m_wifi;
    ns3::WifiMacHelper m_mac;
    ns3::YansWifiPhyHelper m_phy;
};

} // namespace mrmc
