from ui.panel.state.notices import Notices


def test_notes_come_one_at_a_time_and_name_settings_as_the_panel_does():
    notices = Notices()
    notices.tell(["Use --partial if they are not complete.", "Try --window-ms.", "Open --x.wav"])
    seen = []
    while notice := notices.current:
        seen.append((notice.text, notice.action and notice.action[0]))
        notices.act()
    assert seen == [
        ("Use “Partial” in Advanced settings if they are not complete.", "2 more"),
        ("Try “Window (ms)” in Advanced settings.", "1 more"),
        ("Open --x.wav", None),
    ]
