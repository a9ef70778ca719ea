<imageFile>
  <property name="width">
    <value>20</value>
  </property>
  <property name="length">
    <value>16</value>
  </property>
  <property name="number_bands">
    <value>1</value>
  </property>
  <property name="data_type">
    <value>FLOAT</value>
  </property>
  <property name="scheme">
    <value>BIL</value>
  </property>
  <property name="byte_order">
    <value>l</value>
  </property>
  <property name="access_mode">
    <value>read</value>
  </property>
  <property name="family">
    <value>image</value>
  </property>
  <property name="file_name">
    <value>height.hgt.std</value>
  </property>
  <property name="image_type">
    <value>bil</value>
  </property>
  <property name="fringecut_record">
    <value>{"record_version":1,"version":"0.1.0","command":"height","settings":{"atmosphere":"screen","height_range":null,"method":"auto","solver":"auto","smoothness":"auto","refinement":"auto","labels":null,"packet_size":8,"lower_bound":false,"coherence":[0.95],"kz":[0.05,-0.12],"baseline":[],"nlooks":[16.0],"wavelength":[],"slant_range":[],"look_angle":[],"file":["a.tif","b.tif"],"images":false,"bistatic":false,"control_points":[],"width":null,"dtype":null,"byte_order":null,"sidecar":null},"inputs":[["/data/example/a.tif",2920,1797716232350623964],["/data/example/b.tif",2920,1797716232352283024],["/data/example/dem.tif",1640,1797716232353660277]],"result":{"valid":0.996875,"reliable":0.996875,"energy":-310.298828125,"lower_bound":null,"labels":65,"smoothness":0.13172857463359833,"undetermined":["scale"],"atmosphere":{"offsets":[-0.830902028725299,0.8415289491309421],"slopes":[0.008767801404309229,-0.009046742942413304],"energies":[-290.88671875,-310.298828125]}}}</value>
  </property>
  <component name="coordinate1">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>500000.0</value>
    </property>
    <property name="delta">
      <value>30.0</value>
    </property>
    <property name="size">
      <value>20</value>
    </property>
    <property name="endingvalue">
      <value>500600.0</value>
    </property>
  </component>
  <component name="coordinate2">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>7000000.0</value>
    </property>
    <property name="delta">
      <value>-20.0</value>
    </property>
    <property name="size">
      <value>16</value>
    </property>
    <property name="endingvalue">
      <value>6999680.0</value>
    </property>
  </component>
</imageFile>
