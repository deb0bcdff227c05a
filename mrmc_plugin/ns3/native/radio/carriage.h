// A program's own broadcasts: who sends them, how they are cut into frames, and when a node has all
// of one.
#pragma once

#include "../api/c_linkage.h"
#include "../protocol/platform.h"
#include "frame_header.h"

#include "ns3/simulator.h"

#include <deque>
#include <map>
#include <set>

namespace mrmc {

struct CarriedPacket {
    std::string bytes; // from its IP header on
    std::function<void(uint32_t node)> handOver;
};

class Carriage {
  public:
    // Starts the broadcast of a packet. Without it, carried packets go nowhere.
    std::function<void(uint32_t source, CarriedPacket)> broadcast;

    // Carries these ports from now on, and counts the senders afresh.
    void Begin(std::set<uint16_t> ports) {
        m_ports = std::move(ports);
        m_senders.clear();
    }

    bool Carries(uint16_t port) const { return m_ports.contains(port); }

    // Takes note of a broadcast datagram, and carries it if its port was given to Begin.
    void Take(uint32_t source, uint16_t port, CarriedPacket packet) {
        const double nowS = ns3::Simulator::Now().GetSeconds();
        MrmcSender& sender =
            m_senders.try_emplace({source, port}, MrmcSender{source, port, nowS}).first->second;
        sender.last_s = nowS;
        ++sender.datagrams;
        sender.most_frames = std::max<uint32_t>(sender.most_frames, FrameCount(packet));
        sender.longest_part_bytes =
            std::max<uint32_t>(sender.longest_part_bytes, PartBytes(packet));
        if (Carries(port) && broadcast) {
            broadcast(source, std::move(packet));
        }
    }

    std::vector<MrmcSender> Senders() const {
        std::vector<MrmcSender> senders;
        for (const auto& [key, sender] : m_senders) {
            senders.push_back(sender);
        }
        return senders;
    }

    // Cuts a packet into frames of equal length, which are numbered from `first`.
    std::vector<Frame> FramesOf(const CarriedPacket& packet, const BroadcastKey& first) {
        const size_t count = FrameCount(packet), partBytes = PartBytes(packet);
        Remember(first, {count, packet.handOver});
        std::vector<Frame> frames;
        for (size_t place = 0; place < count; ++place) {
            frames.push_back({.source = first.first,
                              .sequence = first.second + place,
                              .payload = packet.bytes.substr(place * partBytes, partBytes),
                              .passedOn = {{IP_PACKET, Number(place) + Number(count)}}});
        }
        return frames;
    }

    // Takes a frame that is new to a node. Returns what the node must do if it now has the whole
    // packet, or else nothing.
    Action Assemble(uint32_t node, const Frame& frame) {
        FieldReader part(frame.passedOn.front().value);
        const auto found = m_packets.find({frame.source, frame.sequence - part.Number()});
        if (found == m_packets.end() || ++found->second.framesAt[node] < part.Number()) {
            return {};
        }
        return std::bind(found->second.handOver, node);
    }

    static bool Holds(const Frame& frame) {
        return !frame.passedOn.empty() && frame.passedOn.front().type == IP_PACKET;
    }

    // For measurement: all the frames of one packet go by the number of its first.
    uint64_t FirstSequence(const Frame& frame) const {
        auto packet = m_packets.upper_bound(frame.Broadcast());
        if (packet == m_packets.begin()) {
            return frame.sequence;
        }
        const auto& [source, first] = (--packet)->first;
        const bool isPart =
            source == frame.source && frame.sequence < first + packet->second.frames;
        return isPart ? first : frame.sequence;
    }

  private:
    static constexpr uint8_t IP_PACKET = FIRST_PASSED_ON + 1;
    static constexpr size_t LONGEST_PART_BYTES = 1280; // as on a TAP interface

    struct UnderWay {
        size_t frames;
        std::function<void(uint32_t)> handOver;
        std::map<uint32_t, size_t> framesAt{}; // by node
    };

    static size_t FrameCount(const CarriedPacket& packet) {
        return (packet.bytes.size() + LONGEST_PART_BYTES - 1) / LONGEST_PART_BYTES;
    }

    static size_t PartBytes(const CarriedPacket& packet) {
        return (packet.bytes.size() + FrameCount(packet) - 1) / FrameCount(packet);
    }

    void Remember(const BroadcastKey& first, UnderWay packet) {
        const ns3::Time now = ns3::Simulator::Now(), beyondAnyRepair = ns3::Seconds(150);
        while (!m_byAge.empty() && m_byAge.front().first + beyondAnyRepair < now) {
            m_packets.erase(m_byAge.front().second);
            m_byAge.pop_front();
        }
        m_byAge.emplace_back(now, first);
        m_packets[first] = std::move(packet);
    }

    std::set<uint16_t> m_ports;
    std::map<std::pair<uint32_t, uint16_t>, MrmcSender> m_senders; // by node and port
    std::map<BroadcastKey, UnderWay> m_packets;
    std::deque<std::pair<ns3::Time, BroadcastKey>> m_byAge;
};

} // namespace mrmc
