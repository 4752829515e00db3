package cameras

import "time"

// Presets returns the demo's cameras: a good one, and three with different faults. A figure crosses two, and
// the first reports it.
func Presets() []Camera {
	return []Camera{
		{Name: "good", Crossings: 10 * time.Second, Events: EventsByPullPoint},
		{Name: "fast-crystal", VideoPPM: 250, AudioPPM: 250, EncoderDelay: 400 * time.Millisecond},
		{
			Name: "two-crystals", Audio: "aac", VideoPPM: -80, AudioPPM: 300, EncoderDelay: 120 * time.Millisecond,
			Crossings: 17 * time.Second,
		},
		{
			Name: "far-1970", Audio: "pcma", VideoPPM: 40, AudioPPM: 40,
			PathDelay: 45 * time.Millisecond, Jitter: 6 * time.Millisecond, XR: true,
			ClockOffset: -time.Since(time.Unix(3600, 0)),
		},
	}
}
