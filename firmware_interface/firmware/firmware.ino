// Two 0.5-4.5 V, 0-16 bar transducers on A0 and A1, and a valve positioner on PWM pin 9, for an Uno or Nano.
// It has run on a simulated Uno, and never on a board.
#include <Arduino.h>
#include <EEPROM.h>

#include "surgerig.h"

const uint32_t PERIOD = 2000;  // microseconds
const uint8_t SCANS = 5;       // in a frame
const uint8_t QUEUE = 32;      // scans that can wait while the port is busy; it must divide 256
const uint8_t VALVE_PIN = 9;
const float SAFE_CLOSURE = 10.0f;  // % a second: slamming the valve would itself cause a surge
const float BAR_A_COUNT = 5.0f / 1024 * 16 / 4;

const surge_channel CHANNELS[] = {
    {"upstream", "bar", BAR_A_COUNT, -2.0f, 0, 1023},
    {"downstream", "bar", BAR_A_COUNT, -2.0f, 0, 1023},
};
const surge_output OUTPUTS[] = {{"valve", "%", 0, 100, 0}};

struct Scan {
  int16_t samples[2];
  uint32_t time, missedBefore;
};

surge_device device;
Scan queue[QUEUE];
uint8_t taken, sent;  // counts of scans, which wrap
uint32_t due, missed;
float opening;
bool closing;

// Touches nothing of the protocol's, so it may be called in the middle of a frame.
void scanIfDue() {
  uint32_t now = micros();
  if ((int32_t)(now - due) < 0) return;
  uint32_t periods = (now - due) / PERIOD + 1;
  due += periods * PERIOD;
  if ((uint8_t)(taken - sent) == QUEUE) {
    missed += periods;
  } else {
    queue[taken++ % QUEUE] = {{(int16_t)analogRead(A0), (int16_t)analogRead(A1)}, now, missed + periods - 1};
    missed = 0;
  }
  if (closing) opening -= SAFE_CLOSURE * PERIOD / 1e6f * periods;
  if (opening < 0) opening = 0;
  analogWrite(VALVE_PIN, (int)(opening * 2.55f + 0.5f));
}

// A description and a frame together overfill the 64-byte transmit buffer, so scans go on while it drains.
void putByte(uint8_t value) {
  do scanIfDue();
  while (Serial.availableForWrite() == 0);
  Serial.write(value);
}

bool setOutput(uint8_t, float value) {
  closing = false;
  opening = value;
  return true;
}

void startClosing() { closing = true; }

const surge_board BOARD = {1e6f / PERIOD, SURGE_INT16, CHANNELS, 2, OUTPUTS, 1, putByte, setOutput, startClosing};

// The scans of one frame must be evenly spaced, so a frame ends early before any that were missed.
void sendFrame() {
  int16_t samples[SCANS][2];
  uint32_t first = queue[sent % QUEUE].time, last;
  uint8_t count = 0;
  surge_skip(&device, queue[sent % QUEUE].missedBefore);
  do {
    const Scan &scan = queue[sent++ % QUEUE];
    samples[count][0] = scan.samples[0];
    samples[count][1] = scan.samples[1];
    last = scan.time;
  } while (++count < SCANS && queue[sent % QUEUE].missedBefore == 0);
  surge_send(&device, samples, count, first, last);
}

void setup() {
  uint32_t boot;
  EEPROM.get(0, boot);
  EEPROM.put(0, ++boot);
  pinMode(VALVE_PIN, OUTPUT);
  Serial.begin(115200);
  surge_begin(&device, &BOARD, boot);
  due = micros();
}

void loop() {
  if (Serial.available() > 0) surge_receive(&device, (uint8_t)Serial.read(), micros());
  surge_poll(&device, micros());
  scanIfDue();
  if ((uint8_t)(taken - sent) >= SCANS) sendFrame();
}
