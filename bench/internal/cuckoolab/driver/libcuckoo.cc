// Runs operations on a libcuckoo table of fixed size, for package cuckoolab.
//
// The argument is the number of slots. A request on standard input is a count, a
// quota, and that many pairs of kind and key. The reply is the operations tried,
// those that succeeded, the nanoseconds taken, and a byte for each one tried.
// Numbers have 64 bits, in the machine's byte order.

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include <libcuckoo/cuckoohash_map.hh>

namespace {

constexpr uint64_t kLookup = 1;

struct Op {
  uint64_t kind, key;
};

// The hash of the Go tables: two folded multiplications.
struct Hash {
  static uint64_t Fold(uint64_t x) {
    const __uint128_t product = static_cast<__uint128_t>(x) * 0x9e3779b97f4a7c15;
    return static_cast<uint64_t>(product >> 64) ^ static_cast<uint64_t>(product);
  }
  size_t operator()(uint64_t key) const { return Fold(Fold(key ^ 0x2545f4914f6cdd1d)); }
};

using Map = libcuckoo::cuckoohash_map<uint64_t, uint64_t, Hash>;

bool Apply(Map::locked_table& table, Op op) {
  if (op.kind == kLookup) return table.count(op.key) != 0;
  try {
    auto [entry, added] = table.insert(op.key, op.key);
    if (!added) entry->second = op.key;
    return true;
  } catch (const libcuckoo::maximum_hashpower_exceeded&) {
    return false;
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  Map map(std::strtoull(argv[1], nullptr, 10));
  map.maximum_hashpower(map.hashpower());
  // Taking every lock once spares each operation its own, which the
  // single-threaded tables do not pay for either.
  Map::locked_table table = map.lock_table();

  uint64_t request[2];
  while (std::fread(request, sizeof request, 1, stdin) == 1) {
    const uint64_t count = request[0], quota = request[1];
    std::vector<Op> ops(count);
    std::vector<uint8_t> ok(count);
    if (std::fread(ops.data(), sizeof(Op), count, stdin) != count) return 1;

    uint64_t done = 0, succeeded = 0;
    const auto start = std::chrono::steady_clock::now();
    for (; done < count && succeeded < quota; done++) {
      ok[done] = Apply(table, ops[done]);
      succeeded += ok[done];
    }
    const std::chrono::nanoseconds elapsed = std::chrono::steady_clock::now() - start;

    const uint64_t reply[] = {done, succeeded, static_cast<uint64_t>(elapsed.count())};
    std::fwrite(reply, sizeof reply, 1, stdout);
    std::fwrite(ok.data(), 1, done, stdout);
    std::fflush(stdout);
  }
}
