// Hands our frames to a device's MAC, and follows each until it leaves or dies in the queue.
#pragma once

#include "../protocol/platform.h"
#include "frame_header.h"
#include "usability.h"

#include "ns3/llc-snap-header.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/wifi-mac-queue.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-mpdu.h"

#include <map>
#include <optional>

namespace mrmc {

class MacQueue {
  public:
    // A frame as it goes on the air.
    struct Leaving {
        ns3::Ptr<const ns3::WifiMpdu> mpdu;
        Frame frame; // as read back from its bytes
        uint32_t bytes;
        ns3::Time queued;
        Action onLeft;
    };

    explicit MacQueue(ns3::Ptr<ns3::WifiNetDevice> device)
        : m_device(device), m_isMesh(IsMeshInterface(device)) {
        const auto mac = device->GetMac();
        m_txop = mac->GetQosSupported() ? ns3::Ptr<ns3::Txop>(mac->GetQosTxop(ns3::AC_BE))
                                        : mac->GetTxop();
        m_txop->GetWifiMacQueue()->TraceConnectWithoutContext(
            "Enqueue", ns3::MakeCallback(&MacQueue::OnEnqueued, this));
    }

    MacQueue(const MacQueue&) = delete; // ns-3's callback holds its address

    void Send(const Frame& frame, Action onLeft) {
        const ns3::Ptr<ns3::Packet> packet = PacketOf(frame);
        const ns3::Time now = ns3::Simulator::Now(), longestWait = ns3::Seconds(60);
        const ns3::Time lifetime = Min(m_txop->GetWifiMacQueue()->GetMaxDelay(), longestWait);
        m_waiting[packet->GetUid()] = {frame, std::move(onLeft), now, now + lifetime, nullptr};
        if (m_isMesh) {
            SendPastTheMesh(packet);
        } else {
            m_device->Send(packet, m_device->GetBroadcast(), ETHER_TYPE);
        }
    }

    // Takes note of a packet that goes on the air now. Returns it if it is one that we handed over.
    std::optional<Leaving> NoteLeaving(uint64_t packetUid) {
        auto entry = m_waiting.extract(packetUid);
        if (!entry) {
            return std::nullopt;
        }
        Waiting& waiting = entry.mapped();
        const ns3::Time queued = ns3::Simulator::Now() - waiting.since;
        if (waiting.frame.age) {
            AddToAge(*ns3::ConstCast<ns3::Packet>(waiting.mpdu->GetPacket()), queued);
        }
        const auto bytes = waiting.mpdu->GetPacket()->Copy();
        ns3::LlcSnapHeader llc;
        FrameHeader header;
        bytes->RemoveHeader(llc);
        bytes->PeekHeader(header);
        return Leaving{waiting.mpdu, header.frame.value(), header.GetSerializedSize(), queued,
                       std::move(waiting.onLeft)};
    }

    // The MAC has no one trace for all of its ways to drop a frame, and is late to expire them.
    std::vector<Frame> TakeDropped() {
        std::vector<Frame> dropped;
        std::erase_if(m_waiting, [&](const auto& entry) {
            const Waiting& one = entry.second;
            const bool isAlive =
                one.mpdu && one.mpdu->IsQueued() && ns3::Simulator::Now() <= one.expiry;
            if (!isAlive) {
                dropped.push_back(one.frame);
            }
            return !isAlive;
        });
        return dropped;
    }

    bool Holds(uint64_t packetUid) const { return m_waiting.contains(packetUid); }
    bool IsEmpty() const { return m_waiting.empty(); }

    ns3::Time Difs() const {
        return m_device->GetPhy()->GetSifs() + m_txop->GetAifsn() * m_device->GetPhy()->GetSlot();
    }

    // After each frame the MAC backs off for up to a contention window, even on an idle medium.
    ns3::Time LongestAccess() const {
        return Difs() + (m_txop->GetMinCw() + 1) * m_device->GetPhy()->GetSlot();
    }

  private:
    struct Waiting {
        Frame frame;
        Action onLeft;
        ns3::Time since, expiry;
        ns3::Ptr<const ns3::WifiMpdu> mpdu; // null if the queue was full
    };

    // Rewrites the frame's age as it leaves, as a chip does with a beacon's timestamp.
    static void AddToAge(ns3::Packet& packet, ns3::Time queued) {
        ns3::LlcSnapHeader llc;
        FrameHeader header;
        packet.RemoveHeader(llc);
        packet.RemoveHeader(header);
        header.frame->age->elapsed += DurationOf(queued);
        packet.AddHeader(FrameHeader(*header.frame));
        packet.AddHeader(llc);
    }

    void OnEnqueued(ns3::Ptr<const ns3::WifiMpdu> mpdu) {
        if (const auto found = m_waiting.find(mpdu->GetPacket()->GetUid());
            found != m_waiting.end()) {
            found->second.mpdu = mpdu;
        }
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
        m_txop->Queue(ns3::Create<ns3::WifiMpdu>(packet, header));
    }

    ns3::Ptr<ns3::WifiNetDevice> m_device;
    bool m_isMesh;
    ns3::Ptr<ns3::Txop> m_txop;
    std::map<uint64_t, Waiting> m_waiting; // by the packet's uid
};

} // namespace mrmc
