// Runs the node in the plant's time. Each line of standard input is one of these:
//
//   sense ROOM CELSIUS         a reading of the room's sensor
//   wall ROOM SETTING VALUE    the occupant sets `mode`, `cool` or `heat`
//   message TOPIC PAYLOAD      from the broker
//   run SECONDS                run the main loop at that time, and answer `done`
//
// It prints `publish TOPIC RETAIN PAYLOAD`, and `state ROOM MODE COOLING COOL HEAT` with the
// settings as they truly are.
#include <time.h>

#include "esphome/components/host/preferences.h"
#include "esphome/components/mqtt/mqtt_climate.h"
#include "esphome/core/application.h"

using namespace esphome;

void setup();
void loop();

static time_t plant_s = 0;

// The linker sends ESPHome's readings of the clock here.
extern "C" int __wrap_clock_gettime(clockid_t, timespec *now) {
  *now = {plant_s + 1, 0};
  return 0;
}

template<typename Entities> static auto named(const Entities &entities, const std::string &name) {
  for (auto *entity : entities) {
    if (entity->get_name() == name)
      return entity;
  }
  std::abort();
}

static bool has_pair(climate::Climate &room) {
  return room.get_traits().has_feature_flags(climate::CLIMATE_SUPPORTS_TWO_POINT_TARGET_TEMPERATURE);
}

static void print_state(climate::Climate &room) {
  bool pair = has_pair(room);
  std::cout << "state " << room.get_name().c_str() << ' '
            << LOG_STR_ARG(climate::climate_mode_to_string(room.mode)) << ' '
            << (room.action == climate::CLIMATE_ACTION_COOLING) << ' '
            << (pair ? room.target_temperature_high : room.target_temperature) << ' '
            << (pair ? room.target_temperature_low : 0) << '\n';
}

static void set_at_wall(climate::Climate &room, const std::string &setting, const std::string &value) {
  auto call = room.make_call();
  if (setting == "mode") {
    call.set_mode(value);
  } else if (setting == "heat") {
    call.set_target_temperature_low(std::stof(value));
  } else if (has_pair(room)) {
    call.set_target_temperature_high(std::stof(value));
  } else {
    call.set_target_temperature(std::stof(value));
  }
  call.perform();
}

int main() {
  host::setup_preferences();
  setup();
  App.set_loop_interval(0);
  for (auto *room : App.get_climates()) {
    room->add_on_state_callback([](climate::Climate &changed) { print_state(changed); });
    (new mqtt::MQTTClimateComponent(room))->call_setup();
  }
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream words(line);
    std::string verb, subject, setting, rest;
    words >> verb >> subject;
    if (verb == "wall")
      words >> setting;
    std::getline(words >> std::ws, rest);
    auto &subscriptions = mqtt::global_mqtt_client->subscriptions;
    if (verb == "sense") {
      named(App.get_sensors(), subject)->publish_state(std::stof(rest));
    } else if (verb == "wall") {
      set_at_wall(*named(App.get_climates(), subject), setting, rest);
    } else if (verb == "message" && subscriptions.contains(subject)) {
      subscriptions[subject](subject, rest);
    } else if (verb == "run") {
      plant_s = std::stol(subject);
      loop();
      std::cout << "done" << std::endl;
    }
  }
}
