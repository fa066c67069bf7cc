// A send to nil gives zero for each kind of result in registers, whatever those held before.
#include "check.h"

typedef float Vector __attribute__((vector_size(16)));
typedef struct { long a, b; } Words;
typedef struct { long a; double b; } Mixed;
typedef struct { float a, b, c, d; } Floats;
typedef struct { double a, b; } Doubles;
typedef struct { long double a; } Precise;

// Without AVX this takes four registers on x86_64. On aarch64 it is returned in memory.
#ifdef __x86_64__
#pragma clang diagnostic ignored "-Wpsabi"
typedef float Widest __attribute__((vector_size(64)));
#define WIDEST(X) X(Widest, widest, (Widest){0} + 1, result[0] + result[4] + result[8] + result[15] == 0)
#else
#define WIDEST(X)
#endif

#define KINDS(X) \
  WIDEST(X) \
  X(__int128, wide, ((__int128)1 << 64) + 1, !result) \
  X(Words, words, ((Words){1, 2}), !result.a && !result.b) \
  X(Mixed, mixed, ((Mixed){1, 2}), !result.a && result.b == 0) \
  X(Floats, floats, ((Floats){1, 2, 3, 4}), result.a == 0 && result.d == 0) \
  X(Doubles, doubles, ((Doubles){1, 2}), result.a == 0 && result.b == 0) \
  X(Vector, vector, ((Vector){1, 2, 3, 4}), result[0] == 0 && result[3] == 0) \
  X(_Complex double, complex, __builtin_complex(1.0, 2.0), result == 0) \
  X(long double, extended, 1, result == 0) \
  X(_Complex long double, both, __builtin_complex(1.0L, 2.0L), result == 0) \
  X(Precise, precise, ((Precise){1}), result.a == 0)

#define METHOD(Type, name, value, is_zero) -(Type)name { return value; }
#define TO_SUPER(Type, name, value, is_zero) -(Type)name { [super name], self = nil; return [super name]; }
#define TRY(Type, name, value, is_zero) \
  { [source name]; Type result = [nothing name]; CHECK(is_zero); } \
  { Type result = [below name]; CHECK(is_zero); }

@interface Source : NSObject
@end
@implementation Source
KINDS(METHOD)
@end

@interface Below : Source
@end
@implementation Below
KINDS(TO_SUPER)
@end

// A protocol alone has the one, and disagrees with a class about the other.
@protocol Declared
- (Precise)declared;
- (int)disputed;
@end
@implementation NSObject (Disputing)
- (Precise)disputed { return (Precise){1}; }
@end

static void without_a_method(void) {
  static id<Declared> volatile nothing;
  Method method = class_getInstanceMethod([Source class], @selector(precise));
  CHECK(@protocol(Declared) && [nothing declared].a == 0 && [nothing disputed] == 0);
  CHECK(((Precise (*)(id, Method))method_invoke)(nil, method).a == 0);
  CHECK(!((int (*)(id, Method))method_invoke)(nil, NULL) && !((int (*)(id, SEL))objc_msgSend)(nil, NULL));
}

int main(void) {
  static Source *source, *below, *volatile nothing;
  source = [Source new], below = [Below new];
  // Enough to overflow the x87 stack, were anything left on it.
  for (int round = 0; round < 10; round++) { KINDS(TRY) without_a_method(); }
  CHECK([source extended] == 1 && [source precise].a == 1);
  puts("ok");
}
