package onvif_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/ingest/onvif"
	"genlock/internal/testkit"
)

func message(topic, operation string, items ...string) string {
	data := ""
	for _, item := range items {
		name, value, _ := strings.Cut(item, "=")
		data += fmt.Sprintf(`<tt:SimpleItem Name=%q Value=%q/>`, name, value)
	}
	return fmt.Sprintf(`<n:NotificationMessage xmlns:q="q"><n:Topic Dialect="d">
		%s</n:Topic><n:Message><tt:Message UtcTime="2026-06-01T12:00:00.25" PropertyOperation=%q>
		<tt:Source><tt:SimpleItem Name="Rule" Value="true"/></tt:Source><tt:Data>%s</tt:Data></tt:Message></n:Message>
		</n:NotificationMessage >`, topic, operation, data)
}

func scan(text string, size int) (found []string, broken int) {
	s := onvif.Scanner{Found: func(text []byte) { found = append(found, string(text)) }, Broken: func() { broken++ }}
	for piece := range slices.Chunk([]byte(text), size) {
		s.Scan(piece)
	}
	s.Break()
	return found, broken
}

func TestVendorsTopicsBecomePlainWords(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{message("tns1:RuleEngine/CellMotionDetector/Motion", "Changed", "IsMotion=true"), "Motion on"},
		{message("tns1:VideoSource/MotionAlarm//.", "Changed", "State=0"), "Motion off"},
		{message("tns1:RuleEngine/CellMotionDetector/People", "Changed", "IsPeople=True"), "Person on"},
		{message("tns1:RuleEngine/TPSmartEventDetector/TPSmartEvent", "", "IsVehicle=true", "IsPet=false"),
			"Vehicle on, Animal off"},
		{message("tns1:RuleEngine/MyRuleDetector/Visitor", "Changed", "State=true"), "Doorbell on"},
		{message("tns1:RuleEngine/LineDetector/Crossed", "", "ObjectId=1"), "Line crossed pulse"},
		{message("tns1:RuleEngine/ObjectDetection/Object", "", "ClassTypes=Human"), "Person pulse"},
		{message("tns1:VideoSource/GlobalSceneChange/ImagingService", "Changed", "State=1"), "Tamper on"},
		{message("tns1:RuleEngine/tnsaxis:VMD3/x&lt;b&#9;y", "Changed", "active=1"), "RuleEngine/VMD3/x<b\ufffdy on"},
		{message("tns1:VideoSource/MotionAlarm", "Initialized", "State=true"), ""},
		{message("tns1:VideoSource/MotionAlarm", "Initialized", "State=false"), "Motion off"},
		{message("tns1:VideoSource/MotionAlarm", "Deleted"), "Motion off"},
		{message("tns1:Monitoring/ProcessorUsage", "Changed", "Value=31"), ""},
	} {
		n, err := onvif.ReadNotification([]byte(c.text))
		testkit.Must(t, err)
		var got []string
		for _, change := range n.Changes() {
			got = append(got, change.Kind+" "+[]string{"pulse", "on", "off"}[change.State])
		}
		if strings.Join(got, ", ") != c.want || !n.Time.Equal(time.Date(2026, 6, 1, 12, 0, 0, 25e7, time.UTC)) {
			t.Errorf("%s at %v: got %q, want %q", n.Topic, n.Time, got, c.want)
		}
	}
}

func TestScannerFindsNotificationsAmongRubbish(t *testing.T) {
	good := message("a/b", "Changed", "State=true")
	text := "<<&" + good + good[:100] + good + "<NotificationMessage>" + strings.Repeat("x", 2*onvif.MaxNotification) +
		"</NotificationMessage><a b='NotificationMessage '>" + strings.Repeat("<Frame/>", 20_000) + good + good[:50]
	for _, size := range []int{1, 7, 1400, len(text)} {
		found, broken := scan(text, size)
		if want := strings.TrimSuffix(good, " >") + ">"; !slices.Equal(found, []string{want, want, want}) || broken != 3 {
			t.Errorf("in pieces of %d: %d are broken, and it finds %.60q", size, broken, found)
		}
	}
}

func TestScannerHoldsLittleOfAHugeMessage(t *testing.T) {
	broken, piece := 0, []byte(strings.Repeat("<a>", 400))
	s := onvif.Scanner{Broken: func() { broken++ }}
	s.Scan([]byte("<NotificationMessage>"))
	// Growing to 100 MB would take dozens of allocations.
	allocations := testing.AllocsPerRun(1, func() {
		for range 42_000 {
			s.Scan(piece)
		}
	})
	if allocations > 0 || broken != 1 {
		t.Errorf("%v allocations, and %d broken", allocations, broken)
	}
}

func TestBrokenNotificationsAreErrors(t *testing.T) {
	for _, text := range []string{"<a>", "<a><Topic>x</Topic>" + strings.Repeat("<b>", 99), "<a><Topic/></a>",
		message("a", "", make([]string, 99)...)} {
		if n, err := onvif.ReadNotification([]byte(text)); err == nil {
			t.Errorf("%.40q gives %+v", text, n)
		}
	}
}

func FuzzNotifications(f *testing.F) {
	f.Add(message("tns1:A/Motion", "Changed", "State=true")+message("B", "Deleted"), uint8(9))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		whole, _ := scan(text, len(text)+1)
		if pieces, _ := scan(text, int(size)+1); !slices.Equal(whole, pieces) {
			t.Fatalf("whole it has %q, and in pieces %q", whole, pieces)
		}
		for _, found := range whole {
			n, err := onvif.ReadNotification([]byte(found))
			for _, c := range n.Changes() {
				if err == nil && (c.Kind == "" || len([]rune(c.Kind)) > onvif.LongestKind ||
					strings.ContainsAny(c.Kind, "\n\t\x1b")) {
					t.Fatalf("the kind is %q", c.Kind)
				}
			}
		}
	})
}
