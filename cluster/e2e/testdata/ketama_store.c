// Stores each line of standard input as a key, through libmemcached's weighted
// ketama.
//
// Usage: ketama_store HOST PORT WEIGHT [HOST PORT WEIGHT ...]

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

int main(int argc, char **argv) {
  memcached_st *client = memcached_create(NULL);
  check(client, "ketama", memcached_behavior_set(client, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1));
  for (int i = 1; i + 2 < argc; i += 3) {
    check(client, argv[i], memcached_server_add_with_weight(client, argv[i], atoi(argv[i + 1]), atoi(argv[i + 2])));
  }
  char key[MEMCACHED_MAX_KEY + 1];
  while (fgets(key, sizeof key, stdin)) {
    check(client, key, memcached_set(client, key, strcspn(key, "\n"), "x", 1, 0, 0));
  }
  memcached_free(client);
  return 0;
}
