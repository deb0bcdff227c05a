// One of our frames as an ns-3 header, with the same bytes that a Linux agent sends.
#pragma once

#include "../protocol/wire_format.h"

#include "ns3/header.h"
#include "ns3/nstime.h"
#include "ns3/packet.h"

namespace mrmc {

constexpr uint16_t ETHER_TYPE = 0x88B5; // reserved by the IEEE for local experiments

inline ns3::Time TimeOf(Duration duration) {
    return ns3::NanoSeconds(duration.count());
}

inline Duration DurationOf(ns3::Time time) {
    return Duration(time.GetNanoSeconds());
}

// In a simulation, a frame names each node by its ns-3 id in decimal digits.
inline NodeName NameOf(uint32_t node) {
    return std::to_string(node);
}

inline uint32_t IdOf(const NodeName& name) {
    return std::stoul(name);
}

class FrameHeader : public ns3::Header {
  public:
    std::optional<Frame> frame; // none after reading bytes that hold no frame of a known type

    FrameHeader() = default;
    explicit FrameHeader(const Frame& sent) : frame(sent), m_bytes(Pack(sent)) {}

    static ns3::TypeId GetTypeId() {
        static ns3::TypeId id =
            ns3::TypeId("mrmc::FrameHeader").SetParent<ns3::Header>().AddConstructor<FrameHeader>();
        return id;
    }

    ns3::TypeId GetInstanceTypeId() const override { return GetTypeId(); }

    uint32_t GetSerializedSize() const override { return m_bytes.size(); }

    void Serialize(ns3::Buffer::Iterator start) const override {
        start.Write(reinterpret_cast<const uint8_t*>(m_bytes.data()), m_bytes.size());
    }

    uint32_t Deserialize(ns3::Buffer::Iterator start) override {
        std::string bytes(start.GetRemainingSize(), 0);
        start.Read(reinterpret_cast<uint8_t*>(bytes.data()), bytes.size());
        try {
            frame = Unpack(bytes);
        } catch (const FrameError&) {
            frame.reset();
        }
        m_bytes = frame ? Pack(*frame) : "";
        return m_bytes.size();
    }

    void Print(std::ostream& out) const override {
        if (frame) {
            out << "type=" << int(frame->type) << " sender=" << frame->sender
                << " source=" << frame->source << " sequence=" << frame->sequence;
        }
    }

  private:
    std::string m_bytes;
};

inline ns3::Ptr<ns3::Packet> PacketOf(const Frame& frame) {
    auto packet = ns3::Create<ns3::Packet>();
    packet->AddHeader(FrameHeader(frame));
    return packet;
}

} // namespace mrmc
