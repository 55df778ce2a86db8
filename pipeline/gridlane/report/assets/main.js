// The bar of settings that every section follows, and the start of the page.

function setUpSettingBar() {
  byId("setting-bar").hidden = !data.dims.length;
  data.dims.forEach((dim, index) => {
    const title = dim.axes.map((axis) => axis.title).join(", ");
    const labels = dim.axes[0].labels.map((_, place) =>
      dim.axes.map((axis) => axis.labels[place]).join(", "),
    );
    const select = addSelect("setting", `setting-${index}`, title, labels, 0, (place) =>
      choose({ setting: movedTo(index, place) }),
    );
    views.push(() => (select.selectedIndex = chosen.setting[index]));
  });
}

setUpSettingBar();
setUpComparison();
setUpFrontier();
setUpAxes();
setUpHeatMap();
setUpSchedule();
choose({});
