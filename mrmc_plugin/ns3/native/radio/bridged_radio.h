// A simulated radio that serves a real interface: it sends that interface's Ethernet frames, keeps
// those that it receives for it, and meters its own energy.
#pragma once

#include "../energy/energy_meter.h"

#include "ns3/wifi-net-device.h"

#include <deque>
#include <string>

namespace mrmc {

class BridgedRadio {
  public:
    struct Arrival {
        uint32_t radio;
        ns3::Time time;
        std::string frame;
    };

    BridgedRadio(uint32_t index, ns3::Ptr<ns3::WifiNetDevice> device, const MrmcPowerProfile& power,
                 std::deque<Arrival>& arrivals)
        : m_index(index), m_device(device), m_power(power), m_arrivals(arrivals) {
        device->GetNode()->RegisterProtocolHandler(
            ns3::MakeCallback(&BridgedRadio::OnReceived, this), 0, device, true);
        m_meter.onTransmission = [this](ns3::Time airtime, double) {
            ++m_counters.frames_sent;
            m_counters.tx_airtime_s += airtime.GetSeconds();
            return &MrmcRadioCounters::tx_energy_j;
        };
        m_meter.onSwitch = [] {};
        m_meter.BookTo(&m_counters);
    }

    BridgedRadio(const BridgedRadio&) = delete; // ns-3's callbacks hold its address

    ns3::Mac48Address Address() const {
        return ns3::Mac48Address::ConvertFrom(m_device->GetAddress());
    }

    void Send(const uint8_t* frame, uint32_t length) {
        ns3::Mac48Address to;
        to.CopyFrom(frame);
        const uint16_t etherType = frame[TYPE_AT] << 8 | frame[TYPE_AT + 1];
        m_device->Send(
            ns3::Create<ns3::Packet>(frame + ETHERNET_HEADER_BYTES, length - ETHERNET_HEADER_BYTES),
            to, etherType);
    }

    // Since the start. The meter takes every reception for other traffic, as none is claimed.
    MrmcRadioCounters Counters() {
        m_meter.BookTo(&m_counters);
        m_counters.rx_energy_j += std::exchange(m_counters.other_traffic_energy_j, 0);
        return m_counters;
    }

  private:
    static constexpr uint32_t ADDRESS_BYTES = 6, TYPE_AT = 12, ETHERNET_HEADER_BYTES = 14;

    void OnReceived(ns3::Ptr<ns3::NetDevice>, ns3::Ptr<const ns3::Packet> packet,
                    uint16_t etherType, const ns3::Address& from, const ns3::Address& to,
                    ns3::NetDevice::PacketType type) {
        if (type == ns3::NetDevice::PACKET_OTHERHOST) {
            return;
        }
        std::string frame(ETHERNET_HEADER_BYTES + packet->GetSize(), 0);
        auto* bytes = reinterpret_cast<uint8_t*>(frame.data());
        to.CopyTo(bytes);
        from.CopyTo(bytes + ADDRESS_BYTES);
        bytes[TYPE_AT] = etherType >> 8;
        bytes[TYPE_AT + 1] = etherType;
        packet->CopyData(bytes + ETHERNET_HEADER_BYTES, packet->GetSize());
        ++m_counters.frames_received;
        m_arrivals.push_back({m_index, ns3::Simulator::Now(), std::move(frame)});
    }

    uint32_t m_index;
    ns3::Ptr<ns3::WifiNetDevice> m_device;
    MrmcPowerProfile m_power;
    std::deque<Arrival>& m_arrivals;
    PowerSupply m_supply{m_device->GetPhy(), m_power};
    EnergyMeter m_meter{m_device->GetPhy(), m_supply};
    MrmcRadioCounters m_counters{};
};

} // namespace mrmc
