// Predicts a series, and keeps learning. Send it one number a line, at 115200 baud. It answers each
// with its prediction of the next, and that one's standard deviation. An empty line is a gap.
//
// Write model.h into this folder first:
//   speedkaf export model.skaf model.h --dtype int16 --learn --ram 1200 --flash 16000
#include "model.h"

static_assert(model_INPUTS == 0, "pass the inputs to model_step and model_forecast_std");

// Returns false while the line is not whole, so that the loop is free for other work.
bool readLine(float* value) {
  static char line[24];
  static uint8_t length = 0;
  while (Serial.available()) {
    const char letter = Serial.read();
    if (letter != '\n') {
      if (letter != '\r' && length < sizeof line - 1) line[length++] = letter;
      continue;
    }
    char* end = line;
    line[length] = 0;
    *value = strtod(line, &end);
    if (end == line || *end != 0 || length == sizeof line - 1) *value = NAN;
    length = 0;
    return true;
  }
  return false;
}

void printForecast() {
  model_real next, deviation;
  model_forecast_std(1, nullptr, &next, &deviation);
  Serial.print(model_decode_output(next, 0), 5);
  Serial.print(' ');
  Serial.println(model_decode_output(deviation, 0) - model_decode_output(0, 0), 5);
}

void setup() {
  Serial.begin(115200);
  printForecast();
}

void loop() {
  float value;  // from a sensor, this would be analogRead(A0) at even intervals
  if (!readLine(&value)) return;
  model_step(model_encode_output(value, 0), nullptr);
  printForecast();
}
