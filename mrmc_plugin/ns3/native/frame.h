// What one of our frames says.
#pragma once

#include "ns3/nstime.h"
#include "ns3/tag.h"

#include <vector>

namespace mrmc {

constexpr uint16_t ETHER_TYPE = 0x88B5; // reserved by the IEEE for local experiments

// The timing of one version of a plan. Frames carry it, so relays need no shared clock.
struct Plan {
    uint32_t version = 0; // 0: no plan, so the baseline rule applies
    uint32_t slotsPerCycle = 1;
    int64_t slotNs = 0;
};

struct FrameHeader {
    bool isProbe = false;
    uint32_t senderRadio = 0;
    uint32_t source = 0;
    uint32_t sequence = 0;
    Plan plan;
    uint32_t slot = 0;
};

// The header travels as a tag on a packet of the configured size. So every algorithm's frames
// take the same airtime, and the PHY's traces can tell our frames from other traffic.
class Frame : public ns3::Tag {
  public:
    FrameHeader header;
    // Self-pruning: the radios used by the sender, and by the forwarder before it.
    std::vector<uint32_t> senderRadios;
    std::vector<uint32_t> upstreamRadios;

    static ns3::TypeId GetTypeId() {
        static ns3::TypeId id =
            ns3::TypeId("mrmc::Frame").SetParent<ns3::Tag>().AddConstructor<Frame>();
        return id;
    }

    ns3::TypeId GetInstanceTypeId() const override { return GetTypeId(); }

    uint32_t GetSerializedSize() const override {
        return sizeof header + sizeof(uint32_t) * (2 + senderRadios.size() + upstreamRadios.size());
    }

    void Serialize(ns3::TagBuffer buffer) const override {
        buffer.Write(reinterpret_cast<const uint8_t*>(&header), sizeof header);
        for (const auto* radios : {&senderRadios, &upstreamRadios}) {
            buffer.WriteU32(radios->size());
            for (uint32_t radio : *radios) {
                buffer.WriteU32(radio);
            }
        }
    }

    void Deserialize(ns3::TagBuffer buffer) override {
        buffer.Read(reinterpret_cast<uint8_t*>(&header), sizeof header);
        for (auto* radios : {&senderRadios, &upstreamRadios}) {
            radios->resize(buffer.ReadU32());
            for (uint32_t& radio : *radios) {
                radio = buffer.ReadU32();
            }
        }
    }

    void Print(std::ostream& out) const override {
        out << "source=" << header.source << " sequence=" << header.sequence;
    }
};

} // namespace mrmc
