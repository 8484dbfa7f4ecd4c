// speexdsp's echo canceller, a block filter in the frequency domain, without its preprocessor.
#include <speex/speex_echo.h>

#include <cstdint>

/// Writes what is left of `y`, a frame at a time. `samples` must be a whole number of frames.
extern "C" int speex_cancel(const std::int16_t* x, const std::int16_t* y, long samples, long taps,
                            long frame, long rate, std::int16_t* left) {
  SpeexEchoState* const state =
      speex_echo_state_init(static_cast<int>(frame), static_cast<int>(taps));
  int hertz = static_cast<int>(rate);
  speex_echo_ctl(state, SPEEX_ECHO_SET_SAMPLING_RATE, &hertz);
  for (long t = 0; t < samples; t += frame) speex_echo_cancellation(state, y + t, x + t, left + t);
  speex_echo_state_destroy(state);
  return 0;
}
