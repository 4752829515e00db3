package media

import "testing"

func TestParseFrameRate(t *testing.T) {
	for text, want := range map[string]FrameRate{
		"25": {25, 1}, "29.97": {2997, 100}, "30000/1001": {30000, 1001}, "1000": {1000, 1}, "0.5": {1, 2}, "050/02": {25, 1},
		"0": {}, "-25": {}, "1000.1": {}, "25/0": {}, "1e3": {}, "": {}, "NaN": {}, "29,97": {}, "1/100000": {},
	} {
		if got, err := ParseFrameRate(text); got != want || (err != nil) != (want == FrameRate{}) {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}
