// As much of ArduinoJson as ESPHome needs to write a climate's announcement.
#pragma once

#include <functional>
#include <iomanip>
#include <map>
#include <memory>
#include <sstream>
#include <string>

// Copies share their value, as ArduinoJson's handles do.
class Json {
 public:
  Json operator[](const char *key) { return value_->members[key]; }
  Json operator[](int index) { return value_->items[index]; }
  template<typename T> T to() { return *this; }
  template<typename T> void add(const T &item) { (*this)[int(value_->items.size())] = item; }

  template<typename T> void operator=(const T &scalar) {
    std::ostringstream out;
    if constexpr (std::is_same_v<T, bool>) {
      out << std::boolalpha << scalar;
    } else if constexpr (std::is_arithmetic_v<T>) {
      out << +scalar;
    } else {
      out << std::quoted(std::string(scalar));
    }
    value_->scalar = out.str();
  }

  std::string text() const {
    if (!value_->scalar.empty())
      return value_->scalar;
    std::string list;
    for (auto &[key, member] : value_->members)
      list += ",\"" + key + "\":" + member.text();
    for (auto &[index, item] : value_->items)
      list += "," + item.text();
    list.erase(0, 1);
    return value_->members.empty() ? "[" + list + "]" : "{" + list + "}";
  }

 private:
  struct Value {
    std::string scalar;
    std::map<std::string, Json> members;
    std::map<int, Json> items;
  };
  std::shared_ptr<Value> value_ = std::make_shared<Value>();
};

using JsonObject = Json;
using JsonArray = Json;

namespace esphome::json {
using json_build_t = std::function<void(JsonObject)>;
}
