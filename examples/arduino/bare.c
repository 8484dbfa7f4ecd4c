/* The sketch without the Arduino library, so that what is measured is the model. Numbers go in and
 * out as the hexadecimal digits of their bits. */
#include <avr/io.h>

#include "model.h"

typedef union {
  float number;
  uint32_t bits;
} Word;

static char receive(void) {
  loop_until_bit_is_set(UCSR0A, RXC0);
  return (char)UDR0;
}

static void send(char letter) {
  loop_until_bit_is_set(UCSR0A, UDRE0);
  UDR0 = (uint8_t)letter;
}

static float receive_number(void) {
  Word word = {0};
  for (char digit = receive(); digit != '\n'; digit = receive())
    word.bits = word.bits << 4 | (uint8_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
  return word.number;
}

static void send_number(float number, char end) {
  Word word = {number};
  for (uint8_t i = 0; i < 8; ++i, word.bits <<= 4) {
    const uint8_t digit = (uint8_t)(word.bits >> 28);
    send((char)(digit < 10 ? '0' + digit : 'a' + digit - 10));
  }
  send(end);
}

int main(void) {
  UCSR0B = _BV(RXEN0) | _BV(TXEN0);
  for (;;) {
    model_real next, deviation;
    model_forecast_std(1, 0, &next, &deviation);
    send_number(model_decode_output(next, 0), ' ');
    send_number(model_decode_output(deviation, 0) - model_decode_output(0, 0), '\n');
    const volatile model_real value = model_encode_output(receive_number(), 0);
    GPIOR0 = 1; /* the emulator counts the cycles while this is set */
    model_step(value, 0);
    GPIOR0 = 0;
  }
}
