// The child of a fork, with locks that another thread held.
#include "check.h"
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static sem_t stuck;
static _Thread_local BOOL is_slow;

// An atomic getter retains its value under the property's lock.
@interface Holder : NSObject
@property(retain) id value;
@end
@implementation Holder
- (id)retain {
  if (is_slow) sem_post(&stuck), pause();
  return [super retain];
}
@end

static Holder *holder, *mine;

static void *get_for_ever(void *unused) {
  is_slow = YES;
  @synchronized(holder) { return holder.value; }
}

static int status_of_child(void (*work)(void)) {
  int status;
  @synchronized(mine) {
    if (!fork()) alarm(20), work(), _exit(0);
  }
  wait(&status);
  return status;
}

static void use_what_is_whole(void) {
  @synchronized(mine) { CHECK(holder.value == mine); }
}

static void synchronize(void) {
  @synchronized(holder) {}
}

int main(void) {
  holder = [Holder new], holder.value = mine = [Holder new];
  pthread_t thread;
  sem_init(&stuck, 0, 0);
  pthread_create(&thread, NULL, get_for_ever, NULL);
  sem_wait(&stuck);
  CHECK(status_of_child(use_what_is_whole) == 0);
  CHECK(WTERMSIG(status_of_child(synchronize)) == SIGABRT);
  puts("ok");
}
