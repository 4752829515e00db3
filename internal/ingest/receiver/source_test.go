package receiver

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestNewSSRCAtEachKeyFrame(t *testing.T) {
	for name, change := range map[string]func(s *sender, n int){
		"and nothing else":    func(*sender, int) {},
		"and numbers from 0":  func(s *sender, n int) { s.sequence = uint16(-n) },
		"and numbers far off": func(s *sender, _ int) { s.sequence += 12345 },
		"and a new time":      func(s *sender, _ int) { s.rtp += 1 << 29 },
		"and both anew":       func(s *sender, _ int) { s.sequence, s.rtp = s.sequence+12345, s.rtp+1<<29 },
	} {
		for _, group := range []int{5, 50} {
			everywhere(t, fmt.Sprint(name, " every ", group), func(r *rig) {
				s := camera
				r.Expect(s.ssrc)
				for n := 0; n < 200; n += group {
					r.play(span(n, n+group), s)
					s.ssrc++
					change(&s, n+group)
				}
				r.play(span(200, 250), s)
				r.wantFrames(span(0, 250))
			})
		}
	}
	onTracks(t, "with packets swapped across the change", true, func(r *rig) {
		next := camera
		next.ssrc++
		r.play(span(0, 9), camera)
		r.play([]int{10}, next)
		r.play([]int{9}, camera)
		r.play(span(11, 20), next)
		r.wantFrames(span(0, 20))
	})
}

func TestStaleSession(t *testing.T) {
	for name, clue := range map[string]func(*rig){
		"is not the announced one": func(r *rig) { r.Expect(camera.ssrc) },
		"was heard before PLAY":    func(r *rig) { r.Stale(r.packet(ghost, 0)) },
	} {
		everywhere(t, "comes first but "+name, func(r *rig) {
			clue(r)
			r.play(span(0, 10), ghost)
			r.play(span(0, 100), ghost, camera)
			r.wantFrames(span(0, 100))
			r.wantLost(0)
		})
	}
	everywhere(t, "joins later", func(r *rig) {
		r.play(span(0, 10), camera)
		r.play(span(10, 100), ghost, camera)
		r.wantFrames(span(0, 100))
	})
	everywhere(t, "does not take over during a stall", func(r *rig) {
		r.play(span(0, 10), camera, ghost)
		r.now = r.now.Add(3 * time.Second)
		r.play(span(10, 100), ghost, camera)
		r.wantFrames(span(0, 100))
	})
	everywhere(t, "shares the camera's clock and is soon shut out", func(r *rig) {
		twin := ghost
		twin.rtp = camera.rtp
		r.play(span(0, 100), camera, twin)
		r.Flush()
		if len(r.frames) > 101 || !slices.Equal(r.frames[len(r.frames)-95:], span(5, 100)) {
			r.t.Errorf("frames are %v", r.frames)
		}
	})
	for name, clue := range map[string]func(*rig){
		"announced another SSRC":    func(r *rig) { r.Expect(ghost.ssrc) },
		"began sending before PLAY": func(r *rig) { r.Stale(r.packet(camera, 0)) },
	} {
		everywhere(t, "is really a camera that "+name, func(r *rig) {
			clue(r)
			r.play([]int{0}, camera)
			r.RTCP(senderReport(camera.ssrc, 5, 6), r.now)
			sent := r.now
			r.play(span(1, 50), camera)
			r.wantFrames(span(0, 50))
			if len(r.reports) != 1 || r.reports[0].Arrival != sent {
				r.t.Errorf("reports are %v", r.reports)
			}
		})
	}
	everywhere(t, "is held in bounded memory", func(r *rig) {
		r.play([]int{0}, camera)
		for n := range 200 {
			r.send(append(r.packet(ghost, n), make([]byte, 60000)...))
		}
		if held := len(r.source.held) * 60000; held > maxRivalBytes+60000 {
			r.t.Errorf("holds %d bytes", held)
		}
	})
}
