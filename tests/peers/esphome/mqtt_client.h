// Stands in for ESPHome's MQTT client, which does not exist on the host. ESPHome's own
// mqtt_component.cpp and mqtt_climate.cpp are compiled against it, so the topics, the payloads
// and the announcements are theirs. It prints what they publish, and the test carries that to
// the broker.
#pragma once

#include <functional>
#include <iostream>
#include <map>
#include <string>

#include "json.h"

namespace esphome::mqtt {

class MQTTComponent;
using mqtt_callback_t = std::function<void(const std::string &, const std::string &)>;
using mqtt_json_callback_t = std::function<void(const std::string &, JsonObject)>;

enum { MQTT_MAC_ADDRESS_UNIQUE_ID_GENERATOR = 1, MQTT_DEVICE_NAME_OBJECT_ID_GENERATOR = 1 };

struct Availability {
  std::string topic, payload_available, payload_not_available;
};

// These are the defaults of the `mqtt:` component.
struct MQTTDiscoveryInfo {
  std::string prefix = "homeassistant";
  bool retain = true, clean = false;
  int unique_id_generator = 0, object_id_generator = 0;
};

struct MQTTClientComponent {
  std::string prefix = "node";
  Availability availability{"node/status", "online", "offline"};
  MQTTDiscoveryInfo discovery;
  std::map<std::string, mqtt_callback_t> subscriptions;

  const std::string &get_topic_prefix() const { return prefix; }
  const Availability &get_availability() const { return availability; }
  const MQTTDiscoveryInfo &get_discovery_info() const { return discovery; }
  bool is_connected() const { return true; }
  bool is_discovery_enabled() const { return true; }
  void register_mqtt_component(MQTTComponent *) {}
  void subscribe_json(const std::string &, const mqtt_json_callback_t &, int) { std::abort(); }

  void subscribe(const std::string &topic, mqtt_callback_t callback, int) {
    subscriptions[topic] = callback;
  }

  bool publish(const char *topic, const char *payload, size_t length, int, bool retain) {
    std::cout << "publish " << topic << ' ' << retain << ' ' << std::string(payload, length) << '\n';
    return true;
  }

  bool publish_json(const char *topic, const json::json_build_t &build, int qos, bool retain) {
    Json root;
    build(root);
    std::string text = root.text();
    return publish(topic, text.data(), text.size(), qos, retain);
  }
};

inline MQTTClientComponent *global_mqtt_client = new MQTTClientComponent;

}  // namespace esphome::mqtt
