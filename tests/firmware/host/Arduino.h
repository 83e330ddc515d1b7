// Just enough of the Arduino API to run the example sketch, with standard input and output as its port.
#pragma once
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { OUTPUT = 1, A0 = 14, A1 = 15 };
static int duty;

inline unsigned long micros() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (uint32_t)(time.tv_sec * 1000000 + time.tv_nsec / 1000);
}
inline void pinMode(uint8_t, uint8_t) {}
inline void analogWrite(uint8_t, int value) { duty = value; }
inline int analogRead(uint8_t pin) { return pin == A0 ? 512 : 256 + duty; }  // A1 follows the valve

static struct {
  void begin(unsigned long) {}
  void write(uint8_t value) { putchar(value); }
  int availableForWrite() { return 1; }
  int available() {
    pollfd input = {0, POLLIN, 0};
    fflush(stdout);
    return poll(&input, 1, 1);
  }
  int read() {
    uint8_t value;
    if (::read(0, &value, 1) != 1) exit(0);
    return value;
  }
} Serial;

void setup();
void loop();
int main() {
  for (setup();;) loop();
}
