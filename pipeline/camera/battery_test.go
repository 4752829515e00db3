package camera

import (
	"testing"
	"time"
)

func TestOnlyACameraThatWakesBrieflyIsTakenToSleep(t *testing.T) {
	// Each letter is an attempt: n gets "not now", f fails otherwise, r records for 20 s, R for an hour, and N is
	// "not now" a day later. The answer has s where the camera is taken to sleep.
	for attempts, want := range map[string]string{
		"nnrnnrn": "--sssss", "rnn": "---", "nRnn": "----", "nrnRn": "-ss--", "nrnfn": "-ss-s", "nrnN": "-ss-",
		"Rnrn": "----",
	} {
		var s sleeper
		now, got := time.Unix(1e9, 0), ""
		for _, a := range attempts {
			began := now
			now = now.Add(time.Second + map[rune]time.Duration{'r': 20 * time.Second, 'R': time.Hour, 'N': longestSleep}[a])
			got += map[bool]string{true: "s", false: "-"}[s.note(began, now, a == 'r' || a == 'R', a == 'n' || a == 'N')]
		}
		if got != want {
			t.Errorf("%s gives %s, want %s", attempts, got, want)
		}
	}
}
