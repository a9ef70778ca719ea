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
    <value>{"record_version":1,"version":"0.1.0","command":"height","settings":{"atmosphere":"screen","height_range":null,"differential":false,"method":"auto","solver":"auto","smoothness":"auto","refinement":"auto","labels":null,"packet_size":8,"threshold":null,"atmosphere_start":"auto","atmosphere_step":"auto","lower_bound":false,"coherence":[0.95],"kz":[0.05,-0.12],"baseline":[],"nlooks":[16.0],"wavelength":[],"slant_range":[],"look_angle":[],"file":["a.tif","b.tif"],"images":false,"bistatic":false,"control_points":[],"width":null,"dtype":null,"byte_order":null,"sidecar":null},"inputs":[["/data/example/a.tif",2920,1798162851518486217],["/data/example/b.tif",2920,1798162851519959219],["/data/example/dem.tif",1640,1798162851521427051]],"result":{"valid":0.996875,"reliable":0.996875,"energy":27.978471077650784,"lower_bound":null,"labels":18,"smoothness":0.08399999999999999,"undetermined":[],"atmosphere":{"offsets":[0.281072294689875,-0.3051985702503589],"slopes":[0.0,0.0],"energies":[27.978471077650784]},"kz":[0.05,-0.12],"dates":null,"pairs":null}}</value>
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
