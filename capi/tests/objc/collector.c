// The collector's controls.
#include "check.h"
#include <pthread.h>
#include <signal.h>

static void make_garbage(void) {
  for (int round = 0; round < 100; round++) {
    ((void (*)(Class, SEL))objc_msgSend)(objc_getClass("NSObject"), sel_registerName("self"));
    _objc_flush_caches(Nil);
  }
}

static void *spin(void *unused) {
  for (;;) __asm__ volatile("");
}

int main(void) {
  minobjc_collector_pause(YES);
  make_garbage();
  size_t waiting = minobjc_collect();
  minobjc_collector_pause(NO);
  // A stale word on the stack can keep a table.
  CHECK(minobjc_collect() < waiting / 2);

  // Only a signal could show where this thread is.
  pthread_t thread;
  struct sigaction action;
  minobjc_collector_use_signals(NO);
  pthread_create(&thread, NULL, spin, NULL);
  make_garbage(), minobjc_collect();
  CHECK(!sigaction(SIGURG, NULL, &action) && action.sa_handler == SIG_DFL);
  puts("ok");
}
