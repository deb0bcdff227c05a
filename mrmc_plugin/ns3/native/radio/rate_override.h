// Sends our frames at a rate of their own, and leaves the scenario's broadcasts at theirs.
// A frame's protection is the last thing that the MAC asks for before it sends, so this stands in
// for its protection manager, and changes the TXVECTOR that it is shown.
#pragma once

#include "mac_queue.h"
#include "modes.h"

#include "ns3/frame-exchange-manager.h"
#include "ns3/wifi-protection-manager.h"
#include "ns3/wifi-tx-parameters.h"

namespace mrmc {

class RateOverride : public ns3::WifiProtectionManager {
  public:
    std::optional<ns3::WifiMode> mode; // none for the device's own

    static ns3::Ptr<RateOverride> Install(ns3::Ptr<ns3::WifiNetDevice> device,
                                          const MacQueue& queue) {
        const auto exchange = device->GetMac()->GetFrameExchangeManager();
        const auto installed = ns3::CreateObject<RateOverride>();
        installed->m_device = PeekPointer(device);
        installed->m_queue = &queue;
        installed->m_inner = exchange->GetProtectionManager();
        exchange->SetProtectionManager(installed);
        return installed;
    }

    std::unique_ptr<ns3::WifiProtection> TryAddMpdu(ns3::Ptr<const ns3::WifiMpdu> mpdu,
                                                    const ns3::WifiTxParameters& given) override {
        if (mode && m_queue->Holds(mpdu->GetPacket()->GetUid())) {
            const_cast<ns3::WifiTxParameters&>(given).m_txVector = BroadcastVector(m_device, *mode);
        }
        return m_inner->TryAddMpdu(mpdu, given);
    }

    std::unique_ptr<ns3::WifiProtection>
    TryAggregateMsdu(ns3::Ptr<const ns3::WifiMpdu> msdu,
                     const ns3::WifiTxParameters& given) override {
        return m_inner->TryAggregateMsdu(msdu, given);
    }

  private:
    ns3::WifiNetDevice* m_device = nullptr; // which owns this
    const MacQueue* m_queue = nullptr;
    ns3::Ptr<ns3::WifiProtectionManager> m_inner;
};

} // namespace mrmc
