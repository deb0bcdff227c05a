// One Wi-Fi device of the running simulation: sends our frames, and meters them at the PHY.
#pragma once

#include "api.h"
#include "census.h"
#include "frame.h"

#include "ns3/channel.h"
#include "ns3/llc-snap-header.h"
#include "ns3/node.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-mpdu.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy-state-helper.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-remote-station-manager.h"

#include <optional>
#include <utility>

namespace mrmc {

// Older releases declare WifiPhyState outside their namespace.
namespace anywhere {
using namespace ns3;
using PhyState = WifiPhyState;
} // namespace anywhere
using anywhere::PhyState;

class Radio;

class RadioListener {
  public:
    virtual ~RadioListener() = default;
    virtual void OnSent(const Radio& radio, const Frame& frame, ns3::Time airtime) = 0;
    virtual void OnReceived(const Radio& radio, const Frame& frame) = 0;
    // The frame's signal reached the radio, which could not decode it.
    virtual void OnLost(const Radio& radio, const Frame& frame, bool collided) = 0;
};

class Radio {
  public:
    Radio(uint32_t index, ns3::Ptr<ns3::WifiNetDevice> device, uint32_t frameBytes,
          RadioListener& listener)
        : m_index(index), m_device(device), m_phy(device->GetPhy()), m_frameBytes(frameBytes),
          m_listener(listener) {
        Connect(m_phy, "PhyTxBegin", &Radio::OnTxBegin);
        Connect(m_phy, "MonitorSnifferRx", &Radio::OnDecoded);
        Connect(m_phy, "PhyRxDrop", &Radio::OnRxDrop);
        Connect(m_phy->GetState(), "RxError", &Radio::OnRxError);
        Connect(m_phy->GetState(), "State", &Radio::OnState);
    }

    Radio(const Radio&) = delete; // ns-3's callbacks hold its address

    uint32_t Index() const { return m_index; }
    uint32_t Node() const { return m_device->GetNode()->GetId(); }
    uint32_t ChannelObject() const { return m_phy->GetChannel()->GetId(); }

    bool IsOn() const { return m_isOn; }

    void Switch(bool on) {
        if (on != m_isOn) {
            CountTimeOn();
            m_isOn = on;
            on ? m_phy->ResumeFromOff() : m_phy->SetOffMode();
        }
    }

    void Send(Frame frame) const {
        frame.header.senderRadio = m_index;
        auto packet = ns3::Create<ns3::Packet>(m_frameBytes);
        packet->AddPacketTag(frame);
        if (m_isMesh) {
            SendPastTheMesh(packet);
        } else {
            m_device->Send(packet, m_device->GetBroadcast(), ETHER_TYPE);
        }
    }

    // From handing a frame to an idle radio until its last bit has left.
    ns3::Time TimeToSend() const { return Difs() + m_frameAirtime; }

    // Never less than the time to send a frame, and known before any has been sent.
    ns3::Time SafeSpacing() const {
        constexpr uint32_t HEADER_BYTES = 64;
        const ns3::Time longestPreamble = ns3::MicroSeconds(192);
        const auto mode = m_device->GetRemoteStationManager()->GetNonUnicastMode();
        const double bits = 8.0 * (m_frameBytes + HEADER_BYTES);
        return LongestAccess() + longestPreamble +
               ns3::Seconds(bits /
                            mode.GetDataRate(std::min<double>(20, m_phy->GetChannelWidth())));
    }

    MrmcRadio Describe() const {
        return {Node(),
                ChannelObject(),
                m_phy->GetChannelNumber(),
                double(m_phy->GetFrequency()),
                double(m_phy->GetChannelWidth()),
                m_phy->GetTxPowerStart(),
                m_frameAirtime.GetSeconds(),
                LongestAccess().GetSeconds(),
                m_isOn};
    }

    MrmcRadioCounters TakeCounters() {
        CountTimeOn();
        return std::exchange(m_counters, {});
    }

  private:
    template <typename Handler>
    void Connect(ns3::Ptr<ns3::Object> object, const char* trace, Handler handler) {
        const bool connected =
            object->TraceConnectWithoutContext(trace, ns3::MakeCallback(handler, this));
        NS_ABORT_MSG_UNLESS(connected, "this ns-3 has no Wi-Fi trace source " << trace);
    }

    static std::optional<Frame> FrameIn(ns3::Ptr<const ns3::Packet> packet) {
        Frame frame;
        return packet->PeekPacketTag(frame) ? std::optional(std::move(frame)) : std::nullopt;
    }

    void CountTimeOn() {
        const ns3::Time now = ns3::Simulator::Now();
        m_counters.onS += m_isOn * (now - std::exchange(m_countedUntil, now)).GetSeconds();
    }

    // The mesh would flood a broadcast by itself. It ignores a frame to any other group address.
    void SendPastTheMesh(ns3::Ptr<ns3::Packet> packet) const {
        const ns3::Mac48Address group("03:00:00:00:88:b5"), self = m_device->GetMac()->GetAddress();
        ns3::LlcSnapHeader llc;
        llc.SetType(ETHER_TYPE);
        packet->AddHeader(llc);
        ns3::WifiMacHeader header(ns3::WIFI_MAC_QOSDATA);
        header.SetAddr1(group);
        header.SetAddr2(self);
        header.SetAddr3(self);
        header.SetDsNotFrom();
        header.SetDsNotTo();
        header.SetQosTid(0);
        header.SetQosAckPolicy(ns3::WifiMacHeader::NORMAL_ACK);
        header.SetQosNoEosp();
        header.SetQosNoAmsdu();
        header.SetQosTxopLimit(0);
        Queue()->Queue(ns3::Create<ns3::WifiMpdu>(packet, header));
    }

    ns3::Ptr<ns3::Txop> Queue() const {
        const auto mac = m_device->GetMac();
        return mac->GetQosSupported() ? ns3::Ptr<ns3::Txop>(mac->GetQosTxop(ns3::AC_BE))
                                      : mac->GetTxop();
    }

    ns3::Time Difs() const { return m_phy->GetSifs() + Queue()->GetAifsn() * m_phy->GetSlot(); }

    // After each frame the MAC backs off for up to a contention window, even on an idle medium.
    ns3::Time LongestAccess() const {
        return Difs() + (Queue()->GetMinCw() + 1) * m_phy->GetSlot();
    }

    void OnTxBegin(ns3::Ptr<const ns3::Packet> packet, double) { m_leaving = FrameIn(packet); }

    // The PHY reports a transmission as it begins, just after PhyTxBegin, and a reception as it
    // ends, just after its outcome. So other traffic is counted in neither.
    void OnState(ns3::Time, ns3::Time duration, PhyState state) {
        if (state == PhyState::RX && m_lastOwnArrival == ns3::Simulator::Now()) {
            m_counters.rxAirtimeS += duration.GetSeconds();
        } else if (state == PhyState::TX && m_leaving) {
            m_frameAirtime = duration;
            if (m_leaving->header.isProbe) {
                m_counters.probeAirtimeS += duration.GetSeconds();
            } else {
                ++m_counters.framesSent;
                m_counters.txAirtimeS += duration.GetSeconds();
            }
            m_listener.OnSent(*this, *std::exchange(m_leaving, std::nullopt), duration);
        }
    }

    // Frames are taken from the PHY, since what a MAC passes up depends on its kind.
    void OnDecoded(ns3::Ptr<const ns3::Packet> packet, uint16_t, ns3::WifiTxVector, ns3::MpduInfo,
                   ns3::SignalNoiseDbm, uint16_t) {
        if (const auto frame = FrameIn(packet)) {
            m_lastOwnArrival = ns3::Simulator::Now();
            m_counters.framesReceived += !frame->header.isProbe;
            m_listener.OnReceived(*this, *frame);
        }
    }

    void OnRxDrop(ns3::Ptr<const ns3::Packet> packet, ns3::WifiPhyRxfailureReason reason) {
        for (auto busy : {ns3::RXING, ns3::TXING, ns3::BUSY_DECODING_PREAMBLE,
                          ns3::RECEPTION_ABORTED_BY_TX, ns3::PREAMBLE_DETECTION_PACKET_SWITCH}) {
            if (reason == busy) {
                m_lastClash = ns3::Simulator::Now();
            }
        }
        if (reason == ns3::PREAMBLE_DETECT_FAILURE) { // two that start together both fail like this
            const ns3::Time now = ns3::Simulator::Now();
            if (now < std::exchange(m_lastFailedPreamble, now) + m_frameAirtime) {
                m_lastClash = now;
            }
        }
        OnRxError(packet, 0);
    }

    // The PHY names a clash only for the later of two frames. The earlier one just fails.
    void OnRxError(ns3::Ptr<const ns3::Packet> packet, double) {
        if (const auto frame = FrameIn(packet); frame && m_isOn) {
            m_lastOwnArrival = ns3::Simulator::Now();
            m_listener.OnLost(*this, *frame, ns3::Simulator::Now() <= m_lastClash + m_frameAirtime);
        }
    }

    uint32_t m_index;
    ns3::Ptr<ns3::WifiNetDevice> m_device;
    ns3::Ptr<ns3::WifiPhy> m_phy;
    uint32_t m_frameBytes;
    RadioListener& m_listener;
    std::optional<Frame> m_leaving;
    ns3::Time m_frameAirtime;
    ns3::Time m_lastClash = ns3::Seconds(-1);
    ns3::Time m_lastFailedPreamble = ns3::Seconds(-1);
    ns3::Time m_lastOwnArrival = ns3::Seconds(-1);
    bool m_isMesh = IsMeshInterface(m_device);
    bool m_isOn = true;
    ns3::Time m_countedUntil = ns3::Simulator::Now();
    MrmcRadioCounters m_counters{};
};

} // namespace mrmc
