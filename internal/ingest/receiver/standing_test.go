package receiver

import (
	"slices"
	"testing"

	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/media"
)

func TestStampsThatStandAreCountedOn(t *testing.T) {
	for name, c := range map[string]struct {
		samples   int
		own, want []uint32
	}{
		"two alike are left": {0, []uint32{7, 7, 3007, 3007}, []uint32{7, 7, 3007, 3007}},
		"they never move":    {0, []uint32{7, 7, 7, 7}, []uint32{7, 7, 7207, 10807}},
		"they stand for a while": {0, []uint32{0, 3000, 3000, 3000, 3000, 15000},
			[]uint32{0, 3000, 3000, 9000, 12000, 15000}},
		"sound": {160, []uint32{7, 7, 7}, []uint32{7, 1807, 3607}},
	} {
		var s standing
		var got []uint32
		for _, stamp := range c.own {
			f := depay.Frame{Frame: model.Frame{RTP: stamp, Samples: c.samples}, ClockRate: 90000,
				Format: &media.Format{SampleRate: 8000}}
			s.restamp(&f)
			got = append(got, f.RTP)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestPaddingWithAnImpossibleCountIsPayload(t *testing.T) {
	for count, want := range map[byte]int{0: 4, 2: 2, 200: 4} {
		var p rtp.Packet
		if err := Unmarshal(&p, []byte{0: 0xa0, 12: 1, 15: count}); err != nil || len(p.Payload) != want {
			t.Errorf("a count of %d leaves %d bytes: %v", count, len(p.Payload), err)
		}
	}
}
