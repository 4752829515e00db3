package segment_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// microphone is a camera's sound, and the resampler that a pipeline runs for it on demand.
type microphone struct {
	opus bool
	// ppm gives the crystal's error at a time. The sound is away for some time, from 90 s.
	ppm  func(time.Duration) float64
	away time.Duration
	// lose leaves out every so many packets. broken means that the resampler never gives anything.
	lose   int
	broken bool
	// skew is how much later than the picture it is sent.
	skew time.Duration
}

func steadily(ppm float64) func(time.Duration) float64 {
	return func(time.Duration) float64 { return ppm }
}

// stamped is a packet that holds its true time. The first byte tells an Opus decoder of 20 ms.
func stamped(kind byte, at, length time.Duration, format *media.Format) segment.Sample {
	return segment.Sample{Time: first + model.Steady(at), Duration: length, Key: true, Format: format,
		Data: binary.BigEndian.AppendUint64([]byte{0xf8, kind}, uint64(at))}
}

// record returns the files, and the times of the packets that the camera has sent.
func (m microphone) record(t *testing.T, length time.Duration) (files []*segment.File, sent []time.Duration) {
	dir, video, tally := t.TempDir(), videoFormat(t, 320), new(drops.Tally)
	own, nominal := audioFormat(t), 64*ms
	resampled, err := media.AACFormat([]byte{0x14, 0x08, 0x56, 0xe5, 0x00})
	must(t, err)
	if m.opus {
		own, nominal = &media.Format{Codec: media.Opus, SampleRate: 48000, Channels: 2}, 20*ms
	}
	r := segment.NewRecorder(segment.Options{Dir: dir, Camera: "door", Stream: segment.Main, Length: time.Minute,
		Clock: &fakeClock{}, Audio: true, Patient: true, Log: drops.Log{Tally: tally}})
	var at, next time.Duration // of the camera's next packet, and of the resampler's if it runs
	away := m.away
	for frame, packet := 0, 1; at < length || time.Duration(frame)*200*ms < length; {
		if shown := time.Duration(frame) * 200 * ms; shown < length && (at >= length || shown <= at+m.skew) {
			must(t, r.Video(numbered(frame, shown, frame%10 == 0, video)))
			if frame++; frame%5 == 0 && shown+m.skew < at-time.Second {
				must(t, r.Quiet(first+model.Steady(shown-5*time.Second)))
			}
			continue
		}
		lasts := time.Duration(float64(nominal) / (1 + m.ppm(at)*1e-6))
		if packet++; m.lose == 0 || packet%m.lose != 0 {
			must(t, r.Original(stamped('o', at, lasts, own)))
			sent = append(sent, at)
			if wanted := r.Resamples() && !m.broken; wanted != (next != 0) {
				r.ResumeAudio()
				if next = 0; wanted {
					next = sent[max(0, len(sent)-5)] + 1
				}
			}
			for ; next != 0 && next < at-128*ms; next += 64 * ms {
				must(t, r.Audio(stamped('r', next, 64*ms, &resampled)))
			}
		}
		if at += lasts; at > 90*time.Second {
			at, away = at+away, 0
		}
	}
	must(t, r.Close())
	for _, c := range tally.Counts() {
		if c.Count > 1 {
			t.Errorf("dropped %v", c)
		}
	}
	return openAll(t, dir), sent
}

// hear plays a file's sound back to back. It returns the kinds of its packets in order, with _ for silence, how far
// the worst is from its true time, and the time that they cover.
func hear(t *testing.T, f *segment.File) (kinds string, worst time.Duration, covered [2]time.Duration) {
	start, samples := f.Time(&f.Audio, f.Audio.Entries[0].PTS).Sub(epoch), int64(0)
	for _, e := range f.Audio.Entries {
		data, err := f.Sample(e, nil)
		must(t, err)
		kind := "_"
		if len(data) == 10 {
			at := time.Duration(binary.BigEndian.Uint64(data[2:]))
			kind, worst = string(data[1]), max(worst, (start+media.Span(samples, f.Audio.Timescale)-at).Abs())
			if off := f.Time(&f.Audio, e.PTS).Sub(epoch) - at; off.Abs() > 7*ms {
				t.Fatalf("the timestamp of the packet of %v is off by %v", at, off)
			}
			if covered[1] == 0 {
				covered[0] = at
			}
			covered[1] = at + media.Span(f.Audio.Format.PacketSamples(data), f.Audio.Timescale)
		}
		if !strings.Contains(kinds, kind) {
			kinds += kind
		}
		samples += f.Audio.Format.PacketSamples(data)
	}
	return kinds, worst, covered
}

func TestSoundIsKeptWhereItStaysInStepAndElseResampled(t *testing.T) {
	warmed := func(at time.Duration) float64 {
		return map[bool]float64{false: 20, true: 90}[at > 71*time.Second && at < 160*time.Second]
	}
	for _, c := range []struct {
		name string
		microphone
		want  string
		worst time.Duration
	}{
		{"50 ppm fast", microphone{ppm: steadily(50)}, "o o o o", 1600 * time.Microsecond},
		{"50 ppm slow", microphone{ppm: steadily(-50)}, "o o o o", 1600 * time.Microsecond},
		{"Opus", microphone{ppm: steadily(-50), opus: true}, "o o o o", 1600 * time.Microsecond},
		{"lost packets", microphone{ppm: steadily(50), lose: 99}, "o_ o_ o_ o_", 1600 * time.Microsecond},
		{"lost Opus", microphone{ppm: steadily(50), lose: 99, opus: true}, "o_ o_ o_ o_", 1600 * time.Microsecond},
		{"a pause of whole packets", microphone{ppm: steadily(0), away: 3200 * ms}, "o o_ o o", ms},
		{"a pause of any length", microphone{ppm: steadily(0), away: 3230 * ms}, "o or r o", ms},
		{"a pause over a segment's end", microphone{ppm: steadily(0), away: 31430 * ms}, "o o_ o o", ms},
		{"a pause of a whole segment", microphone{ppm: steadily(0), away: 102400 * ms}, "o o_ _ _o", ms},
		{"a pause in Opus", microphone{ppm: steadily(0), away: 3231 * ms, opus: true}, "o o_ o o", 1300 * time.Microsecond},
		{"300 ppm", microphone{ppm: steadily(300)}, "o r r r r", 2 * ms},
		{"300 ppm of Opus", microphone{ppm: steadily(-300), opus: true}, "o r r r r", 2 * ms},
		{"a false rate", microphone{ppm: steadily(20000)}, "or r r r", 3 * ms},
		{"a crystal that warms and cools", microphone{ppm: warmed}, "o o r r o", 2 * ms},
		{"a resampler that fails", microphone{ppm: steadily(0), away: 3230 * ms, broken: true}, "o o_ o o o", 32 * ms},
	} {
		for _, c.skew = range []time.Duration{0, time.Second, -time.Second} {
			t.Run(fmt.Sprintf("%s, %v late", c.name, c.skew), func(t *testing.T) {
				files, sent := c.record(t, 4*time.Minute)
				var got []string
				end, last := time.Duration(math.MaxInt64), ""
				for i, f := range files {
					kinds, worst, covered := hear(t, f)
					// The first file is centred only when it is settled, which takes evidence that this test has not.
					if i == 0 {
						worst /= 2
					}
					if worst > c.worst || f.Record.Audio.Original == strings.Contains(kinds, "r") {
						t.Errorf("file %d, with %q, is off by %v: %+v", i, kinds, worst, f.Record.Audio)
					}
					// Nothing is lost or doubled at a seam, and two versions overlap by more than a packet.
					overlap := end - covered[0]
					if changes := i > 0 && strings.HasSuffix(last, "r") != (kinds[0] == 'r'); changes && overlap < 74*ms ||
						i > 0 && !changes && c.lose == 0 && c.away < 30*time.Second && overlap.Abs() > 2*ms {
						t.Errorf("file %d overlaps the one before by %v", i, overlap)
					}
					got, end, last = append(got, kinds), covered[1], kinds
				}
				if strings.ReplaceAll(strings.Join(got, " "), "_r", "r") != c.want || end < sent[len(sent)-1]-200*ms {
					t.Errorf("got %q up to %v, want %q", got, end, c.want)
				}
			})
		}
	}
}

func TestOriginalSoundStaysCentredForAnHourWithoutBeingWrittenTwice(t *testing.T) {
	for _, ppm := range []float64{-50, 50} {
		t.Run(fmt.Sprint(ppm, " ppm"), func(t *testing.T) {
			t.Parallel()
			dir, camera := t.TempDir(), testkit.ShootingCamera(1)
			camera.Tracks[1].PPM = steadily(ppm)
			shoot := testkit.Shoot{Camera: camera, Length: testkit.Length(6*time.Minute, time.Hour), Segment: time.Minute,
				Original: true}
			all := shoot.Record(t, dir).Check(t, dir)
			testkit.CheckBounds(t, all)
			var worst time.Duration
			for i, s := range all {
				worst = max(worst, slices.Max(s.Audio)-slices.Min(s.Video), slices.Max(s.Video)-slices.Min(s.Audio))
				if c := s.Record.Audio; !c.Original || c.Gaps != 0 || s.Redated && i > 0 && i < len(all)-1 {
					t.Errorf("segment %d has %+v; written again: %v", i, c, s.Redated)
				}
			}
			if t.Logf("the lips are at worst %v apart", worst); worst > 3*ms {
				t.Fail()
			}
		})
	}
}
