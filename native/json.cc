#include "json.h"

namespace arrayrecord {
namespace {

constexpr uint64_t kOnes = 0x0101010101010101;

// Whether any of 8 bytes is a quotation mark, a backslash or a control character.
bool HasSpecial(uint64_t word) {
  const uint64_t quotes = word ^ kOnes * '"', backslashes = word ^ kOnes * '\\';
  return ((quotes - kOnes) | (backslashes - kOnes) | (word - kOnes * 0x20)) & ~word & kOnes * 0x80;
}

class Scanner {
 public:
  explicit Scanner(Bytes text) : at_(text.data), end_(text.end()) {}

  const uint8_t* at() const { return at_; }

  bool Value() {
    // A bit for each open bracket, set for an object. The innermost is the lowest.
    uint64_t objects = 0;
    int depth = 0;
    for (;;) {
      const bool is_object = TakeMark('{');
      if (is_object || Take('[')) {
        if (depth == 64) return false;
        if (!TakeMark(is_object ? '}' : ']')) {
          objects = objects << 1 | is_object;
          ++depth;
          if (is_object && !Key()) return false;
          continue;
        }
      } else if (!(Take('"') ? String() : Word("true") || Word("false") || Word("null") || Number())) {
        return false;
      }
      for (; depth > 0 && !TakeMark(','); --depth, objects >>= 1) {
        if (!Take(objects & 1 ? '}' : ']')) return false;
      }
      if (depth == 0) return true;
      if (objects & 1 && !Key()) return false;
    }
  }

 private:
  bool Take(char byte) {
    if (at_ == end_ || *at_ != byte) return false;
    ++at_;
    return true;
  }

  // Skips white space first.
  bool TakeMark(char mark) {
    while (at_ < end_ && *at_ <= ' ' && (*at_ == ' ' || *at_ == '\n' || *at_ == '\r' || *at_ == '\t')) ++at_;
    return Take(mark);
  }

  bool Key() { return TakeMark('"') && String() && TakeMark(':'); }

  template <size_t kSize>
  bool Word(const char (&word)[kSize]) {
    if (size_t(end_ - at_) < kSize - 1 || std::memcmp(at_, word, kSize - 1) != 0) return false;
    at_ += kSize - 1;
    return true;
  }

  bool Digits() {
    const uint8_t* const start = at_;
    while (at_ < end_ && uint8_t(*at_ - '0') < 10) ++at_;
    return at_ > start;
  }

  bool Number() {
    Take('-');
    if (!(Take('0') || Digits()) || (Take('.') && !Digits())) return false;
    if (!Take('e') && !Take('E')) return true;
    if (!Take('+')) Take('-');
    return Digits();
  }

  bool Escape() {
    if (!Take('u')) return Take('n') || Take('"') || Take('\\') || Take('t') || Take('r') || Take('/') || Take('b') || Take('f');
    for (int i = 0; i < 4; ++i, ++at_) {
      if (at_ == end_ || (uint8_t(*at_ - '0') >= 10 && uint8_t((*at_ | 0x20) - 'a') >= 6)) return false;
    }
    return true;
  }

  // The rest of a string, after its opening mark.
  bool String() {
    for (;;) {
      while (end_ - at_ >= 8 && !HasSpecial(Load64(at_))) at_ += 8;
      while (at_ < end_ && *at_ >= 0x20 && *at_ != '"' && *at_ != '\\') ++at_;
      if (Take('"')) return true;
      if (!Take('\\') || !Escape()) return false;
    }
  }

  const uint8_t* at_;
  const uint8_t* const end_;
};

}  // namespace

int64_t SkipJsonValue(Bytes text) {
  Scanner scanner(text);
  return scanner.Value() ? scanner.at() - text.data : scanner.at() == text.end() ? -1 : 0;
}

}  // namespace arrayrecord
