package archive_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

// machine is a host whose clock a test can set, and which it can switch off.
type machine struct {
	t   *testing.T
	dir string
	// now is the true time, and wrong how far the clock is ahead of it.
	now, booted time.Time
	wrong       time.Duration
	synced      bool
	boots       int
	// firstRelease leaves the boots without numbers, and forgetful loses all but the segments at each start.
	firstRelease, forgetful bool
	// made lists the segments in the order of their recording.
	made []string
}

func newMachine(t *testing.T) *machine {
	return &machine{t: t, dir: t.TempDir(), now: noon, booted: noon.Add(-time.Minute)}
}

func (m *machine) wait(d time.Duration) *machine {
	m.now = m.now.Add(d)
	return m
}

// reboot leaves the clock right, but not synchronised.
func (m *machine) reboot(off time.Duration) *machine {
	m.booted, m.wrong, m.synced = m.now.Add(off), 0, false
	m.now = m.booted.Add(time.Minute)
	m.boots++
	return m
}

func (m *machine) step(by time.Duration) *machine {
	m.wrong, m.synced = m.wrong+by, false
	return m
}

// undated sets the clock as a host does that has no battery.
func (m *machine) undated() *machine {
	return m.step(time.Unix(int64(m.boots), 0).Sub(m.booted) - m.wrong)
}

func (m *machine) sync() *machine {
	m.wrong, m.synced = 0, true
	return m
}

func (m *machine) state() host.State {
	// The ids fall, so that their order is of no help.
	return host.State{At: model.UST(m.now.Sub(m.booted)), Wall: model.WallOf(m.now.Add(m.wrong)), Synced: m.synced,
		BootID: fmt.Sprint("boot ", 99-m.boots)}
}

// keep runs a maintainer once, and returns the clock as its recorder would see it.
func (m *machine) keep(r retention.Limits) host.State {
	if m.forgetful {
		must(m.t, os.RemoveAll(archive.StateDir(m.dir)))
	}
	k, err := archive.NewWriter(m.dir, m.state, quiet)
	must(m.t, err)
	k.Janitor.Retain(r)
	k.Tidy(context.Background())
	must(m.t, k.Close())
	return k.Host()
}

// record adds one segment, from two cameras in turn.
func (m *machine) record() *machine {
	state := m.state()
	if !m.firstRelease {
		state = m.keep(retention.Limits{})
	}
	k := take([]string{"door", "yard"}[len(m.made)%2], 0, 2*second)
	k.Start = state.Wall.Time()
	k.Time = quality.Time{BootID: state.BootID, BootNumber: state.BootNumber, HostSynced: state.Synced,
		HostOffsetUS: state.BootOffset().Microseconds(), Relative: !state.Wall.Plausible()}
	testkit.Record(m.t, m.dir, k)
	m.made = append(m.made, filepath.Join(m.dir, segment.Path(k.Name, segment.Main, state.Wall)))
	return m.wait(2 * second)
}

func (m *machine) upgrade() *machine {
	m.firstRelease = false
	return m
}

// left returns the numbers of the segments that exist, and their size.
func (m *machine) left() (numbers []int, size int64) {
	for i, path := range m.made {
		if info, err := os.Stat(path); err == nil {
			numbers, size = append(numbers, i), size+info.Size()
		}
	}
	return numbers, size
}

func TestSizeLimitDeletesInTheOrderOfRecording(t *testing.T) {
	for name, history := range map[string]func(*machine){
		"a boot without a date": func(m *machine) { m.sync().record().record().reboot(day).undated().record().record() },
		"boots without a date, one after another": func(m *machine) {
			m.undated().wait(time.Hour).record().reboot(0).undated().wait(time.Minute).record().reboot(0).undated().record()
			m.reboot(0).sync().record()
		},
		"steps both ways in one boot": func(m *machine) {
			m.record().step(10 * year).record().step(-time.Hour).record().undated().record().sync().record()
		},
		"a boot in the future, and one in the past": func(m *machine) {
			m.sync().record().reboot(0).step(30 * year).record().reboot(0).step(-30 * day).record().reboot(0).record()
		},
		"the first release's footage": func(m *machine) {
			m.firstRelease = true
			m.sync().record().reboot(day).undated().record().step(20 * year).record().sync().record().reboot(day).record()
			m.reboot(0).undated().record().upgrade().reboot(0).undated().record()
		},
		"an upgrade in a boot without a date": func(m *machine) {
			m.firstRelease = true
			m.sync().record().reboot(day).undated().record().upgrade().record().reboot(0).record()
		},
		"a return to the first release": func(m *machine) {
			m.sync().record().firstRelease = true
			m.reboot(day).sync().record().upgrade().reboot(day).undated().record()
		},
	} {
		for _, forgetful := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", index lost: ", forgetful), func(t *testing.T) {
				t.Parallel()
				m := newMachine(t)
				m.forgetful = forgetful
				history(m)
				for want, size := m.left(); len(want) > 1; want, size = m.left() {
					m.keep(retention.Limits{All: retention.Limit{Size: size - 1}})
					if got, _ := m.left(); !slices.Equal(got, want[1:]) {
						t.Fatalf("left %v, want %v", got, want[1:])
					}
				}
			})
		}
	}
}

func TestMinFreeSparesFreshFootageWithoutADate(t *testing.T) {
	m := newMachine(t)
	disks.SetHome(t)
	disks.Small(t, m.dir)
	m.sync().record().record().reboot(day).undated().record().record().keep(retention.Limits{})
	k, err := archive.NewWriter(m.dir, m.state, quiet)
	must(t, err)
	k.Tidy(t.Context())
	space, err := k.Space()
	must(t, err)
	k.Janitor.Retain(retention.Limits{MinFree: space.Free + 1})
	k.Tidy(t.Context())
	must(t, k.Close())
	if got, _ := m.left(); len(got) < 2 || len(got) > 3 || got[0] != 4-len(got) {
		t.Errorf("left %v, want the newest", got)
	}
}

func TestMaxAgeOfAWeekGoesByTrueAge(t *testing.T) {
	for name, c := range map[string]struct {
		history func(*machine)
		want    []int
	}{
		"the clock leaps ahead": {func(m *machine) { m.record().wait(8 * day).record().step(year) }, []int{1}},
		"the clock steps ahead by hours": {func(m *machine) {
			m.record().wait(7*day - time.Hour).step(2 * time.Hour)
		}, []int{0}},
		"the clock is set after running a month behind": {func(m *machine) {
			m.step(-30 * day).record().wait(day).sync()
		}, []int{0}},
		"a time server leaps ahead": {func(m *machine) {
			m.sync().record().reboot(day).sync().record().step(year).synced = true
		}, []int{0, 1}},
		"the host boots in the future": {func(m *machine) { m.sync().record().reboot(0).step(year) }, []int{0}},
		"an earlier boot was a month behind": {func(m *machine) {
			m.step(-30 * day).record().reboot(0).sync()
		}, []int{0}},
		"an earlier boot was a year ahead": {func(m *machine) {
			m.step(year).record().wait(4 * day).record().reboot(0).record().wait(4 * day)
		}, []int{1, 2}},
		"the host never knows the date": {func(m *machine) {
			m.undated().record().wait(3 * day).record().reboot(0).undated().record().wait(3 * day).record()
			m.reboot(0).undated().record().wait(3 * day)
		}, []int{1, 2, 3, 4}},
		"time switched off counts between synchronised clocks": {func(m *machine) {
			m.undated().record().sync().wait(2 * day).record().reboot(6 * day).sync()
		}, []int{1}},
		"and still counts when the clock is lost again": {func(m *machine) {
			m.sync().record().reboot(8 * day).sync().record().reboot(0).undated()
		}, []int{1}},
		"the disk moves to a host that has long been up": {func(m *machine) {
			m.undated().record().reboot(0).wait(100 * day).record()
		}, []int{0, 1}},
		"the first release's footage": {func(m *machine) {
			m.firstRelease = true
			m.record().wait(4 * day).record().reboot(0).record().wait(4 * day).record().reboot(0).step(year)
		}, []int{1, 2, 3}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMachine(t)
			c.history(m)
			m.forgetful = true
			m.keep(retention.Limits{All: retention.Limit{Age: 7 * day}})
			if got, _ := m.left(); !slices.Equal(got, c.want) {
				t.Errorf("left %v, want %v", got, c.want)
			}
		})
	}
}

func TestBootHasItsNumberBeforeTheIndexIsRead(t *testing.T) {
	m := newMachine(t).record().reboot(0).record().reboot(0)
	must(t, os.Remove(filepath.Join(archive.StateDir(m.dir), "index.db")))
	for range 2 {
		k, err := archive.NewWriter(m.dir, m.state, quiet)
		must(t, err)
		if got := k.Host().BootNumber; got != 3 {
			t.Errorf("got %d, want 3", got)
		}
		must(t, k.Close())
	}
}
