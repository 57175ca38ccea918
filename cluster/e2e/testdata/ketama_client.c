// Gives each line of standard input, as a key, to libmemcached's ketama. "store"
// stores it. "choose" connects to nothing, and prints its server's index in base 36.
//
// Usage: ketama_client store|choose BEHAVIOR HOST PORT WEIGHT [HOST PORT WEIGHT ...]
//
// BEHAVIOR is weighted, unweighted or unweighted-md5. The PORT "unix" makes HOST the
// path of a socket. A WEIGHT may be empty.

#include <libmemcached/memcached.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(memcached_st *client, const char *what, memcached_return_t rc) {
  if (rc != MEMCACHED_SUCCESS) {
    fprintf(stderr, "%s: %s\n", what, memcached_strerror(client, rc));
    exit(1);
  }
}

static int is(const char *a, const char *b) { return strcmp(a, b) == 0; }

int main(int argc, char **argv) {
  memcached_st *client = memcached_create(NULL);
  memcached_behavior_t behavior = is(argv[2], "weighted") ? MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED : MEMCACHED_BEHAVIOR_KETAMA;
  check(client, "ketama", memcached_behavior_set(client, behavior, 1));
  if (is(argv[2], "unweighted-md5")) {
    check(client, "md5", memcached_behavior_set(client, MEMCACHED_BEHAVIOR_HASH, MEMCACHED_HASH_MD5));
  }
  for (int i = 3; i + 2 < argc; i += 3) {
    const char *host = argv[i], *port = argv[i + 1];
    int weight = atoi(argv[i + 2]);
    check(client, host,
          is(port, "unix") ? memcached_server_add_unix_socket_with_weight(client, host, weight)
                           : memcached_server_add_with_weight(client, host, atoi(port), weight));
  }
  char key[MEMCACHED_MAX_KEY + 1];
  while (fgets(key, sizeof key, stdin)) {
    size_t length = strcspn(key, "\n");
    if (is(argv[1], "store")) {
      check(client, key, memcached_set(client, key, length, "x", 1, 0, 0));
    } else {
      putchar("0123456789abcdefghijklmnopqrstuvwxyz"[memcached_generate_hash(client, key, length)]);
    }
  }
  memcached_free(client);
  return 0;
}
